-- The name of the token that submitted it, and a hash that tells that token from others. Null without tokens.
ALTER TABLE experiments ADD COLUMN owner TEXT;
ALTER TABLE experiments ADD COLUMN fingerprint TEXT;

-- Set while its trials are being removed. Nothing shows it any more.
ALTER TABLE experiments ADD COLUMN deleted INTEGER NOT NULL DEFAULT 0;

-- The trials that it leaves out, as a JSON list of ranges of their numbers.
ALTER TABLE definitions ADD COLUMN skipped TEXT NOT NULL DEFAULT '[]';

-- How often the coordinator has died while a trial was running.
CREATE TABLE crashes (
    experiment INTEGER NOT NULL,
    trial      INTEGER NOT NULL,
    count      INTEGER NOT NULL,
    PRIMARY KEY (experiment, trial)
) STRICT;
