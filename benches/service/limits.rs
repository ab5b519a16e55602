//! The memory of large inputs, the time to check a large sweep, and the time to cancel.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use hopyard::coordinator::ExperimentState;

use crate::lab::{Result, Service, peak_mib, submit, timed, until};

/// On each command's address space.
const CAP_MIB: u32 = 2048;

fn case(name: &str) -> Result<String> {
    Ok(std::fs::read_to_string(format!("{}/tests/data/cases/{name}.toml", env!("CARGO_MANIFEST_DIR")))?)
}

/// Runs `hopyard WORDS` under the cap, in a `directory` where `a.toml` has this `text`.
fn measure(title: &str, directory: &Path, text: &str, words: &str) -> Result {
    std::fs::write(directory.join("a.toml"), text)?;
    let log = directory.join("log");
    let mut command = Command::new("sh");
    command.args([
        "-c",
        &format!(r#"ulimit -v {} && exec "$@""#, CAP_MIB * 1024),
        "sh",
        env!("CARGO_BIN_EXE_hopyard"),
    ]);
    command
        .args(words.split(' '))
        .current_dir(directory)
        .stdout(Stdio::null())
        .stderr(std::fs::File::create(&log)?);
    let (began, mut child, mut peak) = (Instant::now(), command.spawn()?, 0.0);
    let status = loop {
        peak = peak_mib(child.id()).unwrap_or(peak);
        let Some(status) = child.try_wait()? else {
            std::thread::sleep(Duration::from_micros(200).max(began.elapsed() / 1000));
            continue;
        };
        break status;
    };
    let log = std::fs::read_to_string(log)?;
    let error = log.lines().find(|line| line.starts_with("error")).unwrap_or_default();
    println!("  {title}: {peak:.0} MiB, {:.2?}, {status}. {error:.170}", began.elapsed());
    if matches!(status.code(), Some(0 | 2)) { Ok(()) } else { Err(log.into()) }
}

pub fn run() -> Result {
    let (directory, coordinator, client) = Service::coordinator()?;
    let (here, there) = (directory.path(), format!("--coordinator {}", coordinator.url));
    println!("peak memory, under a cap of {CAP_MIB} MiB");
    for nodes in [1024, 4096, 10_240] {
        let words = format!("run a.toml --set network.nodes={nodes}");
        measure(&format!("largest-band, {nodes} nodes"), here, &case("largest-band")?, &words)?;
    }
    for scale in [1, 10] {
        let keys: String = (0..4000 * scale).map(|index| format!("a{index}=1\n")).collect();
        let text = format!("[{}]\n{keys}", "k".repeat(20_000 * scale));
        measure(&format!("a long table name, {} kB", text.len() / 1000), here, &text, "check a.toml")?;
    }
    let sweep = case("long-sweep")?;
    for trials in [3_000, 30_000] {
        let words = format!("run a.toml --set trials={trials} --out out");
        measure(&format!("long-sweep, {trials} trials"), here, &sweep, &words)?;
        std::fs::remove_dir_all(here.join("out"))?;
    }
    for (id, trials) in [(1, 3_000), (2, 30_000)] {
        let words = format!("run a.toml --set trials={trials} --out out {there}");
        measure(&format!("long-sweep, {trials} trials on a coordinator"), here, &sweep, &words)?;
        std::fs::remove_dir_all(here.join("out"))?;
        measure("its `result`", here, "", &format!("result {id} {there}"))?;
        println!("  the coordinator: {:.0} MiB", peak_mib(coordinator.id())?);
    }

    println!("a sweep of 10,000 points");
    let values = |first: u32| format!("{:?}", Vec::from_iter(first..first + 100));
    for protocol in ["multicast-adp", "multicast-adv-adp"] {
        let text = format!(
            "backend = 'model'\nprotocol.name = '{protocol}'\njammer.strategy = 'blanket'\n\
             sweep = {{ network.nodes = {}, network.channels = {} }}",
            values(2),
            values(1)
        );
        for words in ["check a.toml", "check a.toml --json", &format!("submit a.toml --start 9h {there}")] {
            measure(&format!("{protocol}, {words:.19}"), here, &text, words)?;
        }
    }

    println!("the time to cancel a trial on `loopback`, a second after it began");
    for network in
        ["nodes = 4096, channels = 256", "nodes = 64, channels = 1024", "nodes = 1024, channels = 8"]
    {
        let id = submit(&client, format!("network = {{ {network} }}"))?;
        until(|| Ok(!client.experiment(id)?.0.running.is_empty()))?;
        std::thread::sleep(Duration::from_secs(1));
        let (status, took) = timed(|| Ok(client.cancel(id)?))?;
        assert_eq!(status.state, ExperimentState::Cancelled);
        println!("  {network}: {took:.2?}");
    }
    Ok(())
}
