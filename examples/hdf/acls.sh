#!/bin/sh
# Marks the domain, and gives one dataset an ACL. Run it with an admin's token in PATHWARD_TOKEN.
set -eu
id=${1:?usage: acls.sh DATASET_ID}
# The config folds the case of requests, so an ACL with capitals would never apply.
dataset=/hdf/$(printf %s "$id" | tr '[:upper:]' '[:lower:]')

pathward inheritance /hdf override
pathward grant "$dataset" anonymous hdf/read
pathward grant "$dataset" user:corp:joe hdf/read hdf/update
pathward grant "$dataset" user:corp:ann hdf/read hdf/create hdf/update hdf/delete acls/read acls/write
