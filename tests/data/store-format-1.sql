-- A dump of a store of format 1. Later versions must go on reading it, so it is never changed.
PRAGMA foreign_keys = OFF;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE attachments (
    experiment INTEGER NOT NULL REFERENCES experiments,
    trial      INTEGER NOT NULL,
    name       TEXT NOT NULL,
    part       INTEGER NOT NULL,
    bytes      BLOB NOT NULL,
    PRIMARY KEY (experiment, trial, name, part)
) STRICT;
INSERT INTO "attachments" VALUES(1,0,'trace',0,X'0101050800040001010100000400041100040200000200000100000401040700040401000100040201040201040100040500040001040501040401000200040001040100040201040401000301040100040200040201000401000301000500000300000400000500000501040000010300040A00040201000600000101000200000301000501040101000101040201000201040201040301040701040500040201040300000201040000010100040400040001040500000300040501040C01000100040001010201000100040201040100040200040201000200000101040200040101040200000001000B01040401000100000200000201000A0100030004030104010104010104000001010004010000050000060104010104040100010100020000020000030000020000040104010004050104050104030000010004020000020004050000030104020104040000040000050104080004000101030004010104030104060004020004020004000104020004030104030104040100010004020000000100040004010104020104080000000100040004000104');
CREATE TABLE definitions (
    experiment INTEGER PRIMARY KEY REFERENCES experiments,
    -- The experiment with every default filled in.
    json       TEXT NOT NULL,
    note       TEXT NOT NULL
) STRICT;
INSERT INTO "definitions" VALUES(1,'{"name":"","backend":"daemons","seed":1,"trials":1,"max_slots":400,"network":{"nodes":2,"channels":1,"message":"ping","feedback_lag":0},"protocol":{"name":"multicast-adp","a":16,"constants":"lab","b":3,"first_epoch_offset":4,"halt_factor":3},"jammer":{"strategy":"none","budget":100000,"channels":1,"on":100,"off":100,"power_db":0,"waveform":"noise"},"phy":{"symbol_rate":62500,"channel_spacing":250000,"collisions":"strict","center_frequency":915000000,"sample_rate":null,"guard":0.000192},"air":{"ebn0_db":25,"power_spread_db":0,"link_gain_db":null,"positions":null,"path_loss_exponent":2,"clock_ppm":0,"timing_offset":0,"dc_db":null,"iq_gain_db":0,"iq_phase_deg":0,"phase_noise_hz":0,"echoes":[],"bits":null,"headroom_db":null},"power":{"send_watts":0.1,"listen_watts":0.05},"sweep":{}}','');
INSERT INTO "definitions" VALUES(2,'{"name":"","backend":"model","seed":1,"trials":1,"max_slots":400,"network":{"nodes":2,"channels":1,"message":"ping","feedback_lag":0},"protocol":{"name":"multicast-adp","a":16,"constants":"lab","b":3,"first_epoch_offset":4,"halt_factor":3},"jammer":{"strategy":"none","budget":100000,"channels":1,"on":100,"off":100,"power_db":0,"waveform":"noise"},"phy":{"symbol_rate":62500,"channel_spacing":250000,"collisions":"strict","center_frequency":915000000,"sample_rate":null,"guard":0.000192},"air":{"ebn0_db":25,"power_spread_db":0,"link_gain_db":null,"positions":null,"path_loss_exponent":2,"clock_ppm":0,"timing_offset":0,"dc_db":null,"iq_gain_db":0,"iq_phase_deg":0,"phase_noise_hz":0,"echoes":[],"bits":null,"headroom_db":null},"power":{"send_watts":0.1,"listen_watts":0.05},"sweep":{}}','');
INSERT INTO "definitions" VALUES(3,'{"name":"","backend":"model","seed":1,"trials":4,"max_slots":400,"network":{"nodes":2,"channels":1,"message":"ping","feedback_lag":0},"protocol":{"name":"multicast-adp","a":16,"constants":"lab","b":3,"first_epoch_offset":4,"halt_factor":3},"jammer":{"strategy":"none","budget":100000,"channels":1,"on":100,"off":100,"power_db":0,"waveform":"noise"},"phy":{"symbol_rate":62500,"channel_spacing":250000,"collisions":"strict","center_frequency":915000000,"sample_rate":null,"guard":0.000192},"air":{"ebn0_db":25,"power_spread_db":0,"link_gain_db":null,"positions":null,"path_loss_exponent":2,"clock_ppm":0,"timing_offset":0,"dc_db":null,"iq_gain_db":0,"iq_phase_deg":0,"phase_noise_hz":0,"echoes":[],"bits":null,"headroom_db":null},"power":{"send_watts":0.1,"listen_watts":0.05},"sweep":{}}','');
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
) STRICT;
INSERT INTO "experiments" VALUES(1,'bb128d4a5729e97e1cd13e5dc06cd2f5','','daemons','done',NULL,0,'simulated',1,1,0,0,1797828437158,NULL,1797828437163,1797828437197,'0.1.0');
INSERT INTO "experiments" VALUES(2,'c466a7a3d306337bfee7c1573ce7927a','','model','cancelled',NULL,0,NULL,1,0,0,0,1797828437182,1797832037172,NULL,1797828437253,'0.1.0');
INSERT INTO "experiments" VALUES(3,'da2959b2173d430433343be2f2fe2987','','model','running',NULL,0,NULL,4,2,0,0,1797828437204,NULL,1797828437216,NULL,'0.1.0');
CREATE TABLE trials (
    sequence   INTEGER PRIMARY KEY,
    experiment INTEGER NOT NULL REFERENCES experiments,
    number     INTEGER NOT NULL,
    point      INTEGER NOT NULL,
    -- The trial as the result document has it.
    json       TEXT NOT NULL,
    UNIQUE (experiment, number)
) STRICT;
INSERT INTO "trials" VALUES(1,1,0,0,'{"seed":1,"outcome":"slot_limit","slots":400,"slots_to_inform_all":10,"air_seconds":1.3312,"energy_mean":68.5,"energy_max":69,"energy_min":68,"jammer_energy":0,"late_slots":0,"trace_hash":"e59aef06f7b543a0","audit":{"silence":{"silence":52,"message":0,"beacon":0,"noise":0},"message":{"silence":0,"message":6,"beacon":0,"noise":0},"beacon":{"silence":0,"message":0,"beacon":0,"noise":0},"noise":{"silence":0,"message":0,"beacon":0,"noise":0}},"feedback_lag":0,"slot_seconds":0.003328,"first_halt_slot":null,"spread":[[0,1],[9,2]],"estimate_n_range":null,"radios":[{"name":"radio-0","role":"node 0","kind":"simulated","late_slots":0},{"name":"radio-1","role":"node 1","kind":"simulated","late_slots":0}],"nodes":[{"id":0,"sent":36,"listened":32,"energy":68,"joules":0.0173056,"informed_slot":0,"halted_slot":null,"estimate_n":null},{"id":1,"sent":43,"listened":26,"energy":69,"joules":0.0186368,"informed_slot":9,"halted_slot":null,"estimate_n":null}]}');
INSERT INTO "trials" VALUES(2,3,0,0,'{"seed":1,"outcome":"slot_limit","slots":400,"slots_to_inform_all":10,"air_seconds":1.3312,"energy_mean":68.5,"energy_max":69,"energy_min":68,"jammer_energy":0,"late_slots":0,"trace_hash":"e59aef06f7b543a0","audit":{"silence":{"silence":52,"message":0,"beacon":0,"noise":0},"message":{"silence":0,"message":6,"beacon":0,"noise":0},"beacon":{"silence":0,"message":0,"beacon":0,"noise":0},"noise":{"silence":0,"message":0,"beacon":0,"noise":0}},"feedback_lag":0,"slot_seconds":0.003328,"first_halt_slot":null,"spread":[[0,1],[9,2]],"estimate_n_range":null,"nodes":[{"id":0,"sent":36,"listened":32,"energy":68,"joules":0.0173056,"informed_slot":0,"halted_slot":null,"estimate_n":null},{"id":1,"sent":43,"listened":26,"energy":69,"joules":0.0186368,"informed_slot":9,"halted_slot":null,"estimate_n":null}]}');
INSERT INTO "trials" VALUES(4,3,2,0,'{"seed":3,"outcome":"slot_limit","slots":400,"slots_to_inform_all":145,"air_seconds":1.3312,"energy_mean":77.0,"energy_max":81,"energy_min":73,"jammer_energy":0,"late_slots":0,"trace_hash":"7bee3e28cf914e50","audit":{"silence":{"silence":76,"message":0,"beacon":0,"noise":0},"message":{"silence":0,"message":6,"beacon":0,"noise":0},"beacon":{"silence":0,"message":0,"beacon":1,"noise":0},"noise":{"silence":0,"message":0,"beacon":0,"noise":0}},"feedback_lag":0,"slot_seconds":0.003328,"first_halt_slot":null,"spread":[[0,1],[144,2]],"estimate_n_range":null,"nodes":[{"id":0,"sent":32,"listened":49,"energy":81,"joules":0.0188032,"informed_slot":0,"halted_slot":null,"estimate_n":null},{"id":1,"sent":39,"listened":34,"energy":73,"joules":0.018636800000000002,"informed_slot":144,"halted_slot":null,"estimate_n":null}]}');
CREATE INDEX unfinished ON experiments (id) WHERE finished IS NULL;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('experiments',3);
COMMIT;
