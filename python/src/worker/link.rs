//! The socket between the command and a worker. Each message is a line of JSON.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use hopyard::slot::Slot;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::role::{Call, Kind};

/// The name and the digest of each module and file of the user's that was read.
pub type Reads = Vec<(String, String)>;

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Each file's path and length. Their bytes follow. The answer has the plugins' descriptions, and their `Reads`.
    Load(Vec<(PathBuf, usize)>),
    /// Starts a generator. The role's `Start` follows, and the answer is the generator's number among its kind.
    Start(Call),
    /// Resumes a generator. The role's `Input` follows, and the answer is its `Output`.
    Step(Kind, usize),
    /// Drops every generator, and puts the plugins back as they were loaded. The answer says whether that worked.
    Reset,
    /// The answer has the `Reads` of these names.
    LookUp(Vec<String>),
    /// Copies the plugins and these files to a directory. The answer has the paths there of the plugins, and of all.
    Save(PathBuf, Reads),
    Exit,
    /// Runs a trial, and answers with `trial::Event`s. With `slots` they tell of each slot, and of this monitor's plan.
    Trial {
        settings: Json,
        seed: u64,
        slots: Option<(Slot, Slot, u64)>,
        is_traced: bool,
    },
}

pub struct Link {
    reader: BufReader<UnixStream>,
    /// What is still to be sent.
    queued: VecDeque<u8>,
    /// What has come of the next message.
    line: Vec<u8>,
}

impl Link {
    pub fn new(socket: UnixStream) -> Self {
        Self { reader: BufReader::new(socket), queued: VecDeque::new(), line: Vec::new() }
    }

    /// Queues `message`, for the next [`Link::flush`] or [`Link::receive`].
    pub fn send<T: Serialize>(&mut self, message: &T) {
        serde_json::to_writer(&mut self.queued, message).expect("a message has only text for keys");
        self.queued.push_back(b'\n');
    }

    pub fn send_bytes(&mut self, bytes: &[u8]) {
        self.queued.extend(bytes);
    }

    /// Sends what is queued, unless that is at most `spare` bytes.
    pub fn flush(&mut self, spare: usize) -> io::Result<()> {
        while self.queued.len() > spare {
            match self.reader.get_mut().write(self.queued.as_slices().0) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                written => drop(self.queued.drain(..written?)),
            }
        }
        Ok(())
    }

    /// After a time-out it may be called again.
    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.flush(0)?;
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
