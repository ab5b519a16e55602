//! Link files and noise traces, as people save them and as an experiment keeps them.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use hopyard_core::catalogue::Catalogue;
use hopyard_core::data::{Data, LinkTable, NoiseTrace};
use hopyard_core::input::Document;
use proptest::prelude::*;

use super::*;

const LINKS: &str = "src,dst,channel,pdr\n0,1,11,0.5\n0,1,11,1\n1,0,26,0.25\n1,2,,0.5\n1,2,26,1\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn load(directory: &Path, keys: &str) -> Result<Experiment, String> {
    std::fs::write(directory.join("study.toml"), format!("backend = 'model'\n{keys}")).unwrap();
    let file = Document::load(&directory.join("study.toml")).unwrap();
    Experiment::read(file, &[], &Catalogue::new()).map_err(|error| error.to_string())
}

#[test]
fn a_links_chance_on_a_channel_is_the_mean_of_its_rows() {
    let table = LinkTable::parse(LINKS).unwrap();
    assert_eq!((table.nodes(), table.channels()), (3, &[11, 26][..]));
    let chances =
        [(0, 1), (1, 0), (1, 2), (2, 1)].map(|(from, to)| [0, 1].map(|on| table.chance(from, to, on)));
    assert_eq!(chances, [[0.75, 0.0], [0.0, 0.25], [0.5, 0.75], [0.0, 0.0]]);
}

#[test]
fn a_table_is_the_same_however_it_is_saved() {
    let utf16 = |text: &str| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let reordered =
        "PDR , RSSI, Channel,Dst,Src\n75%,-80,11.0,1,0\n\"0,25\",,26,0,1\n5e-1,,11,2,1\n0.75,,26,2,1\n";
    let addresses = LINKS.replace("\n0,1,", "\nA,B,").replace("\n1,0,", "\nB,A,").replace("\n1,2,", "\nB,C,");
    let addresses = addresses
        .chars()
        .map(|c| if c.is_uppercase() { format!("05-43-32-ff-03-d9-98-0{c}") } else { c.into() });
    let saved: [Vec<u8>; 9] = [
        gzip(LINKS.as_bytes()),
        utf16(&LINKS.replace(',', "\t").replace('\n', "\r\n")),
        format!("sep=;\nLinks of our bench;;;\n;;;\n{};;;\n\n", LINKS.replace(',', ";").replace('.', ","))
            .into(),
        format!("# measured in May\n{LINKS}# the end\n").into(),
        format!("{{\"node_count\": 3, \"channels\": [11, 26]}}\n{LINKS}").into(),
        format!("{LINKS}{LINKS}").into(),
        "# src  dst  channel  pdr\n 0  1  11  0.75\n 1  0  26  0.25\n 1  2  11  0.5\n 1  2  26  0.75".into(),
        reordered.into(),
        addresses.collect::<String>().into(),
    ];
    for bytes in saved {
        let text = String::from_utf8_lossy(&bytes);
        assert_eq!(
            LinkTable::from_bytes(&bytes).map_err(|error| error.to_string()),
            Ok(LinkTable::parse(LINKS).unwrap()),
            "{text}"
        );
    }
    for text in ["-98\n-39.5 \n\n\n", "noise_dbm\r\n\"-98\"\r\n-39,5;;\r\n", "# quiet\n−98 dBm\n-39.5dBm"] {
        assert_eq!(NoiseTrace::from_bytes(text.as_bytes()).unwrap().readings(), [-98.0, -39.5], "{text}");
    }
}

#[test]
fn a_bad_row_gets_its_line_and_cause() {
    for (row, cause) in [
        ("2,0,11,85", "`pdr` cannot be \"85\""),
        ("2,0,11,NaN", "`pdr` cannot be \"NaN\""),
        ("2,0,11", "`pdr` is empty"),
        ("2,0,11,0,5", "it has 5 cells"),
        ("2,2,11,1", "it links node 2 to itself"),
        ("-1,0,11,1", "`src` cannot be \"-1\""),
        ("2,1.5,11,1", "`dst` cannot be \"1.5\""),
        ("2,\"1,000\",11,1", "`dst` cannot be \"1,000\""),
        ("2,9999999,11,1", "`dst` cannot be"),
        ("2,0,eleven,1", "`channel` cannot be \"eleven\""),
        ("2,0,11,1,\"note\n2,1,11,1", "a quote is not closed"),
    ] {
        let error = LinkTable::parse(&format!("A title\n{LINKS}\n\n{row}\n")).unwrap_err().to_string();
        assert!(error.starts_with(&format!("line 10: {cause}")), "{row}: {error}");
    }
    assert!(LinkTable::parse("0,1,0.5\n").unwrap_err().to_string().contains("src, dst, pdr"));
    for text in ["-98\n\nloud\n", "-98\n\n3,-98\n", "-98\n\n-98 -97\n", "-98\n\nnan\n"] {
        assert!(NoiseTrace::parse(text).unwrap_err().to_string().starts_with("line 3: "), "{text}");
    }
}

#[test]
fn a_file_that_unpacks_to_gigabytes_or_is_cut_short_is_refused() {
    let member = gzip(&vec![b'\n'; 1 << 22]);
    let error = NoiseTrace::from_bytes(&member.repeat(1_000)).unwrap_err().to_string();
    assert_eq!(error, "unpacks to more than the limit of 64 MiB");
    let whole = gzip(LINKS.as_bytes());
    assert!(LinkTable::from_bytes(&whole[..whole.len() - 4]).unwrap_err().to_string().contains("to its end"));
}

#[test]
fn an_experiment_holds_its_data_once_and_needs_the_path_no_more() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("links.csv"), LINKS).unwrap();
    let keys = "network.link_file = 'links.csv'\nsweep.seed = [1, 100, 200]";
    let experiment = load(directory.path(), keys).unwrap();
    let settings = &experiment.points()[2].settings;
    assert_eq!((settings.network.nodes, settings.network.channels), (3, 2));
    assert_eq!(experiment.to_json()["files"].as_array().unwrap().len(), 1);
    for (more, cause) in
        [("nodes = 2", "has 3 nodes"), ("channels = 3", "up to 2"), ("topology = 'line'", "only one")]
    {
        assert!(
            load(directory.path(), &format!("{keys}\nnetwork.{more}")).unwrap_err().contains(cause),
            "{more}"
        );
    }
    assert!(
        load(directory.path(), &format!("{keys}\nnetwork.channels = 1"))
            .unwrap()
            .warnings()
            .concat()
            .contains("lowest 1 of the 2")
    );

    std::fs::write(directory.path().join("links.csv"), gzip(LINKS.replace(',', ";").as_bytes())).unwrap();
    assert_eq!(load(directory.path(), keys).unwrap(), experiment);
    std::fs::write(directory.path().join("links.csv"), LINKS.replace("0.25", "0.3")).unwrap();
    assert_ne!(load(directory.path(), keys).unwrap(), experiment);

    // As a service reads it.
    let sent = |text: &str, overrides: &[String]| {
        Experiment::read(Document::parse("", text).unwrap(), overrides, &Catalogue::new())
    };
    assert_eq!(
        sent(&format!("backend = 'model'\n{keys}"), &Vec::from_iter(experiment.overrides_to_send())).unwrap(),
        experiment
    );
    assert_eq!(Experiment::from_record(experiment.to_json()).unwrap(), experiment);
    assert_eq!(&sent(&settings.to_json().to_string(), &[]).unwrap().points()[0].settings, settings);
    let named = format!("network.link_file = '{}'", directory.path().join("links.csv").display());
    assert!(sent(&named, &[]).unwrap_err().to_string().contains("a service opens no path"));

    let mut damaged = experiment.to_json().clone();
    damaged["files"][0]["sha256"] = "00".into();
    assert!(Experiment::from_record(&damaged).unwrap_err().to_string().contains("is damaged"));
}

#[test]
fn a_link_goes_one_way() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("links.csv"), "src,dst,pdr\n0,1,1\n2,1,1\n1,2,0\n").unwrap();
    let experiment = load(directory.path(), "network = { link_file = 'links.csv', channels = 2 }").unwrap();
    assert!(experiment.warnings()[0].contains("no path leads from the source to node 2,"));
    let trial = experiment.points()[0].settings.trial(0);
    assert_eq!(trial.world().graph().links().collect::<Vec<_>>(), [[1, 0], [1, 2]]);
    let informed = model::run(&trial, &mut ()).nodes.into_iter().map(|node| node.informed_slot.is_some());
    assert!(informed.eq([true, true, false]));
}

proptest! {
    #[test]
    fn a_table_is_read_back_as_it_was_written(rows in prop::collection::vec((0..5u32, 1..5u32, 0..4u32, 0..=7u32), 1..30)) {
        let row = |&(from, step, channel, chance): &(u32, u32, u32, u32)| {
            let channel = if channel == 0 { String::new() } else { channel.to_string() };
            format!("{from},{},{channel},{}\n", (from + step) % 5, f64::from(chance) / 7.0)
        };
        let table = LinkTable::parse(&format!("src,dst,channel,pdr\n{}", rows.iter().map(row).collect::<String>())).unwrap();
        prop_assert_eq!(LinkTable::parse(&table.to_text()).unwrap(), table);
    }

    #[test]
    fn no_text_makes_a_reader_panic(header in "(\\{\"node_count\":[0-3]\\}\n)?(src[,; ]dst[,; ]pdr(,channel)?\n)?", rows in "[0-2,; .%#\"é\n-]{0,40}") {
        let _ = (LinkTable::parse(&format!("{header}{rows}")), NoiseTrace::parse(&rows));
    }
}

#[test]
fn a_noise_trace_may_have_titles_and_other_columns() {
    for text in [
        "Noise beside the oven\n\ndBm\n-98\n-60,5\n",
        "sep=,\ndbm\n-98\n-60.5\n",
        "dbm,note\n-98,checked\n-60.5,\n",
        "Noise beside the oven\nms;RSSI\n0;-98\n1;-60,5\n",
        "# noise, in dBm\n-98\n-60.5\n",
    ] {
        assert_eq!(NoiseTrace::parse(text).unwrap().readings(), [-98.0, -60.5], "{text}");
    }
}

#[test]
fn a_spreadsheets_error_is_no_comment() {
    for error in ["#DIV/0!", "#N/A", "#NAME?", "#WERT!"] {
        let noise = NoiseTrace::parse(&format!("dbm\n-98\n{error}\n-97\n")).unwrap_err();
        let links = LinkTable::parse(&format!("src,dst,pdr\n0,1,1\n{error},0,1\n")).unwrap_err();
        for refusal in [noise.to_string(), links.to_string()] {
            assert!(refusal.contains("line 3") && refusal.contains(error), "{refusal}");
        }
    }
}

#[test]
fn the_share_of_busy_slots_is_that_of_the_replayed_trace() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("n.txt"), "-99\n-60\n-99\n-60\n-99\n-99\n-99\n").unwrap();
    for per_slot in [1, 2, 3, 5, 20] {
        let text = format!(
            "network = {{ nodes = 2, channels = 1 }}\n\
             interference = {{ trace_file = 'n.txt', readings_per_slot = {per_slot} }}"
        );
        let file = Document::parse("test", &text).unwrap().with_directory(directory.path());
        let settings = Experiment::read(file, &[], &Catalogue::new()).unwrap().points()[0].settings.clone();
        let world = settings.trial(0).world();
        let busy = (0..7).filter(|&slot| world.is_interfered(slot, 0, 0)).count();
        assert_eq!(settings.interference.busy_share(), busy as f64 / 7.0, "{per_slot}");
    }
}
