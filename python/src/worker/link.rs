//! The socket between the command and a worker. Each message is a line of JSON.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use hopyard::slot::Slot;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::role::{Call, Kind};

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Each file's path and length. Their bytes follow. The answer has the plugins' descriptions.
    Load(Vec<(PathBuf, usize)>),
    /// Starts a generator. The role's `Start` follows, and the answer is the generator's number among its kind.
    Start(Call),
    /// Resumes a generator. The role's `Turn` follows, and the answer is its `Plan`.
    Step(Kind, usize),
    /// Drops every generator.
    Reset,
    Exit,
    /// Runs a trial, and answers with `trial::Event`s. With `slots` they tell of each slot, and of this monitor's plan.
    Trial {
        settings: Json,
        seed: u64,
        slots: Option<(Slot, Slot, u64)>,
    },
}

pub struct Link {
    reader: BufReader<UnixStream>,
    writer: BufWriter<UnixStream>,
    /// What has come of the next message.
    line: Vec<u8>,
}

impl Link {
    pub fn new(socket: UnixStream) -> io::Result<Self> {
        Ok(Self {
            reader: BufReader::new(socket.try_clone()?),
            writer: BufWriter::new(socket),
            line: Vec::new(),
        })
    }

    /// Queues `message`. It is sent at the latest by the next [`Link::receive`].
    pub fn send<T: Serialize>(&mut self, message: &T) -> io::Result<()> {
        serde_json::to_writer(&mut self.writer, message)?;
        self.send_bytes(b"\n")
    }

    pub fn send_bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    /// After a time-out it may be called again.
    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.writer.flush()?;
        self.reader.read_until(b'\n', &mut self.line)?;
        let message = serde_json::from_slice(&self.line);
        self.line.clear();
        Ok(message?)
    }

    pub fn receive_bytes(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.reader.read_exact(&mut bytes).map(|()| bytes)
    }
}
