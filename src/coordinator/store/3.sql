-- The keys of `json` that the user set, as a JSON list; or JSON's null if that is not known.
ALTER TABLE definitions ADD COLUMN written_keys TEXT NOT NULL DEFAULT 'null';
