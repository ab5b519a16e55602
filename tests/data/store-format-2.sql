-- A dump of a store of format 2. Later versions must go on reading it, so it is never changed.
PRAGMA foreign_keys = OFF;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE attachments (
    experiment INTEGER NOT NULL REFERENCES experiments,
    trial      INTEGER NOT NULL,
    name       TEXT NOT NULL,
    part       INTEGER NOT NULL,
    bytes      BLOB NOT NULL,
    PRIMARY KEY (experiment, trial, name, part)
) STRICT;
INSERT INTO "attachments" VALUES(1,0,'departures',0,X'0901036C00033E00031F0103380003');
INSERT INTO "attachments" VALUES(2,0,'trace',0,X'000100020004010004000101010004050004010004010004010004000104030004000104010104010004000104020004000104020004000104020104010004000104010004000104020104010004000104010004010104');
INSERT INTO "attachments" VALUES(2,0,'frames',0,X'0A0208020A0208030A04080310010A0208040A0208090A02080A0A02080B0A02080C0A06080C100118010A02080F0A06080F100118010A060810100118010A0208110A060811100118010A0208130A060813100118010A0208150A060815100118010A060817100118010A0208180A060818100118010A0208190A060819100118010A06081B100118010A02081C0A06081C100118010A02081D0A06081E10011801');
CREATE TABLE crashes (
    experiment INTEGER NOT NULL,
    trial      INTEGER NOT NULL,
    count      INTEGER NOT NULL,
    PRIMARY KEY (experiment, trial)
) STRICT;
CREATE TABLE definitions (
    experiment INTEGER PRIMARY KEY REFERENCES experiments,
    -- The experiment with every default filled in.
    json       TEXT NOT NULL,
    note       TEXT NOT NULL
, skipped TEXT NOT NULL DEFAULT '[]') STRICT;
INSERT INTO "definitions" VALUES(1,'{"name":"","backend":"loopback","seed":1,"trials":1,"max_slots":300,"network":{"nodes":2,"channels":1,"message":"ping","feedback_lag":0,"topology":null,"links":null},"protocol":{"name":"multicast-adp","constants":"lab","a":16,"b":3,"first_epoch_offset":4,"halt_factor":3,"params":null,"version":null},"jammer":{"strategy":"none","budget":100000,"channels":1,"on":100,"off":100,"power_db":0,"waveform":"noise","params":null,"version":null},"phy":{"symbol_rate":62500,"channel_spacing":250000,"collisions":"strict","center_frequency":915000000,"sample_rate":null,"guard":0.000192},"air":{"ebn0_db":5,"power_spread_db":0,"link_gain_db":null,"positions":null,"path_loss_exponent":2,"clock_ppm":0,"timing_offset":0,"dc_db":null,"iq_gain_db":0,"iq_phase_deg":0,"phase_noise_hz":0,"echoes":[],"bits":null,"headroom_db":null},"lab":{"slot":null,"max_late_share":0.02},"power":{"send_watts":0.1,"listen_watts":0.05},"sweep":{}}','','[]');
INSERT INTO "definitions" VALUES(2,'{"name":"","backend":"daemons","seed":1,"trials":1,"max_slots":300,"network":{"nodes":2,"channels":1,"message":"ping","feedback_lag":0,"topology":null,"links":null},"protocol":{"name":"epidemic","constants":"lab","a":16,"b":3,"first_epoch_offset":4,"halt_factor":3,"params":null,"version":null},"jammer":{"strategy":"none","budget":100000,"channels":1,"on":100,"off":100,"power_db":0,"waveform":"noise","params":null,"version":null},"phy":{"symbol_rate":62500,"channel_spacing":250000,"collisions":"strict","center_frequency":915000000,"sample_rate":null,"guard":0.000192},"air":{"ebn0_db":25,"power_spread_db":0,"link_gain_db":null,"positions":null,"path_loss_exponent":2,"clock_ppm":0,"timing_offset":0,"dc_db":null,"iq_gain_db":0,"iq_phase_deg":0,"phase_noise_hz":0,"echoes":[],"bits":null,"headroom_db":null},"lab":{"slot":null,"max_late_share":0.02},"power":{"send_watts":0.1,"listen_watts":0.05},"sweep":{}}','','[]');
CREATE TABLE experiments (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    request_id  TEXT UNIQUE,
    name        TEXT NOT NULL,
    backend     TEXT NOT NULL,
    state       TEXT NOT NULL,
    reason      TEXT,
    priority    INTEGER NOT NULL,
    medium      TEXT,
    trials      INTEGER NOT NULL,
    trials_done INTEGER NOT NULL DEFAULT 0,
    successes   INTEGER NOT NULL DEFAULT 0,
    aborted     INTEGER NOT NULL DEFAULT 0,
    submitted   INTEGER NOT NULL,
    start_time  INTEGER,
    started     INTEGER,
    finished    INTEGER,
    version     TEXT NOT NULL
, owner TEXT, fingerprint TEXT, deleted INTEGER NOT NULL DEFAULT 0) STRICT;
INSERT INTO "experiments" VALUES(1,'361c24e20a43be52dfacdcb96215e622','','loopback','done',NULL,0,NULL,1,1,0,0,1798141775455,NULL,1798141775457,1798141775469,'0.1.0','group-a','94cf70b8670d6b946306d065f823c97b',0);
INSERT INTO "experiments" VALUES(2,'e21acf8a7400c4854aba940c98d56cd4','','daemons','done',NULL,0,'simulated',1,1,1,0,1798141775544,NULL,1798141775545,1798141775618,'0.1.0','group-a','94cf70b8670d6b946306d065f823c97b',0);
CREATE TABLE trials (
    sequence   INTEGER PRIMARY KEY,
    experiment INTEGER NOT NULL REFERENCES experiments,
    number     INTEGER NOT NULL,
    point      INTEGER NOT NULL,
    -- The trial as the result document has it.
    json       TEXT NOT NULL,
    UNIQUE (experiment, number)
) STRICT;
INSERT INTO "trials" VALUES(1,1,0,0,'{"seed":1,"outcome":"slot_limit","slots":300,"slots_to_inform_all":null,"air_seconds":0.9984,"energy_mean":51.0,"energy_max":52,"energy_min":50,"jammer_energy":0,"late_slots":0,"trace_hash":"c89c9eb2317b2217","audit":{"silence":{"silence":42,"message":0,"beacon":0,"noise":0},"message":{"silence":0,"message":0,"beacon":0,"noise":2},"beacon":{"silence":0,"message":0,"beacon":0,"noise":3},"noise":{"silence":0,"message":0,"beacon":0,"noise":0}},"feedback_lag":0,"slot_seconds":0.003328,"first_halt_slot":null,"spread":[[0,1]],"estimate_n_range":null,"nodes":[{"id":0,"sent":25,"listened":25,"energy":50,"joules":0.01248,"informed_slot":0,"halted_slot":null,"estimate_n":null},{"id":1,"sent":30,"listened":22,"energy":52,"joules":0.013644799999999999,"informed_slot":null,"halted_slot":null,"estimate_n":null}]}');
INSERT INTO "trials" VALUES(2,2,0,0,'{"seed":1,"outcome":"success","slots":32,"slots_to_inform_all":4,"air_seconds":0.106496,"energy_mean":14.5,"energy_max":15,"energy_min":14,"jammer_energy":0,"late_slots":0,"trace_hash":"cf6f91e740e0544e","audit":{"silence":{"silence":1,"message":0,"beacon":0,"noise":0},"message":{"silence":0,"message":1,"beacon":0,"noise":0},"beacon":{"silence":0,"message":0,"beacon":0,"noise":0},"noise":{"silence":0,"message":0,"beacon":0,"noise":0}},"feedback_lag":0,"slot_seconds":0.003328,"first_halt_slot":32,"spread":[[0,1],[3,2]],"estimate_n_range":null,"radios":[{"name":"radio-0","role":"node 0","kind":"simulated","realism":"simulated","late_slots":0},{"name":"radio-1","role":"node 1","kind":"simulated","realism":"simulated","late_slots":0}],"nodes":[{"id":0,"sent":15,"listened":0,"energy":15,"joules":0.004992,"informed_slot":0,"halted_slot":32,"estimate_n":null},{"id":1,"sent":12,"listened":2,"energy":14,"joules":0.0043264,"informed_slot":3,"halted_slot":32,"estimate_n":null}]}');
CREATE INDEX unfinished ON experiments (id) WHERE finished IS NULL;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('experiments',3);
COMMIT;
