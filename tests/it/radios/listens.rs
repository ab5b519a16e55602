//! The samples of listens that the audit disagrees with.

use hopyard::rpc::pb::recordings_client::RecordingsClient;
use hopyard::rpc::{connect, pb};

use super::*;

#[test]
fn misheard_listens_are_stored_within_the_limit_and_exported_as_sigmf() {
    let lab = Lab::start(&format!(
        "{USRP} --daemon jammer:radio.tx_gain.PGA=56 --daemon node-0:radio.tx_gain.PGA=59 --daemon node-0:transmit.max_gain=59"
    ));
    // With capture a frame is read through the weaker jamming, where the ideal channel gives noise.
    let id = lab.submit(&format!("{ENDLESS} phy.collisions=capture max_slots=1500 lab.max_late_share=1"));
    let audit = lab.result(id).audit;
    assert!(audit.listens() - audit.agreeing() > 32, "{audit:?}");

    let directory = tempfile::tempdir().unwrap();
    let export = |id, more: &str| {
        lab.hopyard(&format!("export {id} --format sigmf {more} --out"))
            .arg(directory.path())
            .output()
            .unwrap()
    };
    let output = export(id, "");
    assert!(output.status.success() && stderr(&output).contains("wrote 32 of the "), "{}", stderr(&output));
    let paths: Vec<String> = String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect();
    assert_eq!((paths.len(), directory.path().read_dir().unwrap().count()), (32, 64));

    // The released method gives the same recordings.
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let connection =
            connect(lab.place["coordinator"].as_str().unwrap(), &Credentials::default()).unwrap();
        let request = pb::StreamListensRequest { id: id.to_string(), trial: 0 };
        let mut listens =
            RecordingsClient::new(connection).stream_listens(request).await.unwrap().into_inner();
        for path in &paths {
            let listen = listens.message().await.unwrap().unwrap();
            assert_eq!(listen.sigmf_meta, std::fs::read_to_string(path).unwrap());
            assert_eq!(
                listen.sigmf_data,
                std::fs::read(Path::new(path).with_extension("sigmf-data")).unwrap()
            );
        }
    });

    let mut with_one_frame = 0;
    for path in &paths {
        let meta: Json = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let annotations = meta["annotations"].as_array().unwrap();
        let (listen, slot) = (&annotations[0], &annotations[0]["hopyard:slot"]);
        assert!(
            path.ends_with(&format!("trial-0-slot-{slot}-node-{}.sigmf-meta", listen["hopyard:listener"]))
        );
        assert!(listen["hopyard:ideal"] == "noise" && listen["hopyard:heard"] != "noise", "{listen}");
        let on_channel: Vec<_> =
            annotations.iter().filter(|it| it["hopyard:channel"] == listen["hopyard:channel"]).collect();
        assert_eq!(on_channel[1]["hopyard:kind"], "jam");
        if let [_, _, frame] = on_channel[..] {
            // The samples are those of that very slot, and hold the frame where its annotation says.
            let decoded = hopyard().args(["decode", "--json", path]).output().unwrap().stdout;
            let mut found =
                serde_json::Deserializer::from_slice(&decoded).into_iter::<Json>().map(Result::unwrap);
            let found =
                found.find(|it| it["sender"] == frame["hopyard:sender"] && it["slot"] == *slot).expect(path);
            let off = found["start_sample"].as_f64().unwrap() - frame["core:sample_start"].as_f64().unwrap();
            assert!(off.abs() < 64.0, "{found} {frame}");
            with_one_frame += 1;
        }
    }
    assert!(with_one_frame > 16);
    let validator = repository().join("target/venv/bin/sigmf_validate");
    let validated = Command::new(validator).args(&paths).output().expect("scripts/test installs sigmf");
    assert!(validated.status.success(), "{}", stderr(&validated));

    let simulated = lab.submit("backend=model");
    lab.result(simulated);
    for (output, cause) in
        [(export(id, "--trial 1"), "no finished trial 1"), (export(simulated, ""), "was simulated")]
    {
        assert!(output.status.code() == Some(2) && stderr(&output).contains(cause), "{}", stderr(&output));
    }
}
