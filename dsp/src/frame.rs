//! The frame and its bytes on the air.

use std::fmt;
use std::ops::Deref;

use crate::error::{Error, require};

/// The longest payload, in bytes.
pub const MAX_PAYLOAD: usize = 255;
/// The longest frame on the air, in bytes from preamble to CRC.
pub const MAX_FRAME_BYTES: usize = frame_bytes(MAX_PAYLOAD);

/// Preamble and sync word.
pub(crate) const SYNC: [u8; 8] = [0xAA, 0xAA, 0xAA, 0xAA, 0x93, 0x0B, 0x51, 0xDE];
/// Symbols in the amplitude ramp at each end of a burst.
pub(crate) const RAMP_SYMBOLS: usize = 2;
const HEADER_BYTES: usize = 8;
const CRC_BYTES: usize = 4;
const MAX_BODY_BYTES: usize = MAX_FRAME_BYTES - SYNC.len();

/// The whitening sequence: x⁹ + x⁵ + 1, from all ones.
pub(crate) const PN9: [u8; MAX_BODY_BYTES] = {
    let mut bytes = [0; MAX_BODY_BYTES];
    let mut state = 0x1FF_u16;
    let mut step = 0;
    while step < 8 * MAX_BODY_BYTES {
        if step % 8 == 0 {
            bytes[step / 8] = state as u8;
        }
        state = (state >> 1) | (((state ^ (state >> 5)) & 1) << 8);
        step += 1;
    }
    bytes
};

pub(crate) const fn frame_bytes(payload_len: usize) -> usize {
    SYNC.len() + HEADER_BYTES + payload_len + CRC_BYTES
}

pub(crate) const fn burst_symbols(payload_len: usize) -> usize {
    8 * frame_bytes(payload_len) + 2 * RAMP_SYMBOLS
}

/// Bit `index` of `bytes`, most significant first.
pub(crate) const fn bit(bytes: &[u8], index: usize) -> bool {
    bytes[index / 8] & (0x80 >> (index % 8)) != 0
}

/// What a frame is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FrameKind {
    /// Says only that its sender is there.
    Beacon,
    /// Carries the broadcast message.
    Message,
    /// Kinds 2 to 255, free for clock sync and calibration.
    Other(u8),
}

impl From<u8> for FrameKind {
    fn from(byte: u8) -> Self {
        match byte {
            0 => Self::Beacon,
            1 => Self::Message,
            other => Self::Other(other),
        }
    }
}

impl From<FrameKind> for u8 {
    fn from(kind: FrameKind) -> Self {
        match kind {
            FrameKind::Beacon => 0,
            FrameKind::Message => 1,
            FrameKind::Other(other) => other,
        }
    }
}

/// Up to [`MAX_PAYLOAD`] bytes, stored inline. Dereferences to a slice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Payload {
    len: u8,
    bytes: [u8; MAX_PAYLOAD],
}

impl Payload {
    /// Copies `bytes`.
    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        require(bytes.len() <= MAX_PAYLOAD, "payload length", bytes.len(), "from 0 to 255 bytes")?;
        let mut payload = Self { len: bytes.len() as u8, bytes: [0; MAX_PAYLOAD] };
        payload.bytes[..bytes.len()].copy_from_slice(bytes);
        Ok(payload)
    }
}

impl Deref for Payload {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }
}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

/// One transmission's content.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Frame {
    /// What the frame is for.
    pub kind: FrameKind,
    /// A tag that tells this trial's frames from another's.
    pub trial: u16,
    /// The sending node.
    pub sender: u16,
    /// The low 16 bits of the slot.
    pub slot: u16,
    /// The message, or as many zeros in a beacon.
    pub payload: Payload,
}

impl Frame {
    /// Fails if the payload is longer than [`MAX_PAYLOAD`].
    pub fn new(kind: FrameKind, trial: u16, sender: u16, slot: u16, payload: &[u8]) -> Result<Self, Error> {
        Ok(Self { kind: u8::from(kind).into(), trial, sender, slot, payload: Payload::new(payload)? })
    }

    /// The payload's bytes.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// Writes the bytes on the air, preamble to CRC, into `buffer` and returns that part of it.
    pub fn encode<'a>(&self, buffer: &'a mut [u8; MAX_FRAME_BYTES]) -> &'a [u8] {
        let bytes = &mut buffer[..frame_bytes(self.payload.len())];
        let (sync, body) = bytes.split_at_mut(SYNC.len());
        sync.copy_from_slice(&SYNC);
        let (checked, crc) = body.split_at_mut(HEADER_BYTES + self.payload.len());
        checked[0] = self.payload.len;
        checked[1] = self.kind.into();
        checked[2..4].copy_from_slice(&self.trial.to_be_bytes());
        checked[4..6].copy_from_slice(&self.sender.to_be_bytes());
        checked[6..8].copy_from_slice(&self.slot.to_be_bytes());
        checked[HEADER_BYTES..].copy_from_slice(&self.payload);
        crc.copy_from_slice(&crc32fast::hash(checked).to_be_bytes());
        whiten(body);
        bytes
    }

    /// Reads a frame from its bytes on the air, preamble first. Bytes after the CRC are ignored.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let whitened = bytes.strip_prefix(&SYNC).ok_or(Error::BadFrame("no preamble and sync word"))?;
        let length = usize::from(whitened.first().ok_or(Error::BadFrame("it is cut short"))? ^ PN9[0]);
        let whitened =
            whitened.get(..HEADER_BYTES + length + CRC_BYTES).ok_or(Error::BadFrame("it is cut short"))?;
        let mut body = [0; MAX_BODY_BYTES];
        let body = &mut body[..whitened.len()];
        body.copy_from_slice(whitened);
        whiten(body);
        let (checked, crc) = body.split_at(HEADER_BYTES + length);
        if crc32fast::hash(checked).to_be_bytes() != crc {
            return Err(Error::BadFrame("its CRC does not match"));
        }
        let word = |at: usize| u16::from_be_bytes([checked[at], checked[at + 1]]);
        Self::new(checked[1].into(), word(2), word(4), word(6), &checked[HEADER_BYTES..])
    }
}

fn whiten(body: &mut [u8]) {
    for (byte, mask) in body.iter_mut().zip(PN9) {
        *byte ^= mask;
    }
}
