-- The result document's `written_keys`, as a JSON list.
ALTER TABLE definitions ADD COLUMN written_keys TEXT NOT NULL DEFAULT '[]';
-- Its `dependencies`, as a JSON object.
ALTER TABLE definitions ADD COLUMN dependencies TEXT NOT NULL DEFAULT '{}';
