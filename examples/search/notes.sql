CREATE TABLE notes (id serial PRIMARY KEY, body jsonb NOT NULL);

INSERT INTO notes (body) VALUES
  ('{"title": "Canteen menu",  "_access": {"owner": ["sales@example.org"]}}'),
  ('{"title": "Magnet design", "_access": {"read": ["eng@example.org"]}}'),
  ('{"title": "Price list",    "_access": {"read": ["NOBODY"], "update": ["group:sales"]}}'),
  ('{"title": "Diary",         "_access": {"read": ["NOBODY"], "owner": ["user:alice"]}}');
