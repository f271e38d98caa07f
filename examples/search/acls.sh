#!/bin/sh
# Sets up the collection /search/notes. Run it with an admin's token in PATHWARD_TOKEN.
set -eu

pathward grant /search role:corp:search-admin documents/admin
pathward grant /search/notes group:corp:eng documents/create
pathward grant /search/notes user:corp:portal documents/delegate
