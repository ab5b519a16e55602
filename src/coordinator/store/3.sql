-- The result document's `written_keys`, as a JSON list.
ALTER TABLE definitions ADD COLUMN written_keys TEXT NOT NULL DEFAULT '[]';
-- Its `dependencies`, as a JSON object.
ALTER TABLE definitions ADD COLUMN dependencies TEXT NOT NULL DEFAULT '{}';
-- The text and the overrides that were submitted, as a JSON object. Null if an earlier release took them.
ALTER TABLE definitions ADD COLUMN source TEXT;
