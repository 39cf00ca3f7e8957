-- A database of schema version 1. Every later daemon must read it, so this file never changes.
-- Times are microseconds, around 2026-01-05T09:00:00Z.
BEGIN;
CREATE TABLE run (boot TEXT, uptime INT, wall INT, last_id INT, keep_activity INT,
  usage_size INT);
CREATE TABLE activity (id INTEGER PRIMARY KEY, at INT, lasted INT, count INT, projector TEXT,
  kind TEXT, sender TEXT, value TEXT, state TEXT, operation TEXT, error TEXT);
CREATE INDEX activity_by_projector ON activity (projector);
CREATE TABLE hours (hour INTEGER PRIMARY KEY, first_id INT, last_id INT);
CREATE TABLE usage (ended INT, projector TEXT, length INT, started INT,
  PRIMARY KEY (ended, projector, length)) WITHOUT ROWID;
CREATE TRIGGER usage_grows AFTER INSERT ON usage
  BEGIN UPDATE run SET usage_size = usage_size + length(new.projector) + 24; END;
CREATE TRIGGER usage_shrinks AFTER DELETE ON usage
  BEGIN UPDATE run SET usage_size = usage_size - length(old.projector) - 24; END;
CREATE TABLE outcomes (upto INTEGER PRIMARY KEY, id TEXT UNIQUE, value TEXT);
CREATE TABLE kept (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;
INSERT INTO run VALUES ('0123456789abcdef0123456789abcdef', 9000000000, 1767607200000000, 812,
  34560000000000, 0);
INSERT INTO activity VALUES
  (811, 1767603600000000, 0, 1, 'p', 'power', NULL, '{"power":"on"}', NULL, NULL, NULL),
  (812, 1767603660000000, 120000000, 3, 'p', 'write', 'http 192.0.2.7 lectern',
   '{"input":"input2"}', 'failed', '41', '{"code":"no_reply","message":"p is silent"}');
INSERT INTO hours VALUES (491001, 811, 812);
INSERT INTO usage VALUES (1767600000000000, 'p', 7200000000, 1),
  (1767600000000000, 'removed', 1800000000, 0);
INSERT INTO outcomes VALUES (90, '41', '{"id":"41","state":"failed"}');
INSERT INTO kept VALUES ('.lit/p', '{"since":5400000000,"started":true}');
PRAGMA user_version = 1;
COMMIT;
