use crate::slot::{Channel, ChannelSet, Content, Heard};

/// What a channel carries once a sender of `content` joins what it `carried`.
#[inline]
pub(super) fn with_sender(carried: Heard, content: Content) -> Heard {
    std::hint::select_unpredictable(carried == Heard::Silence, content.into(), Heard::Noise)
}

/// The paper's channel in one slot.
pub struct IdealChannel {
    carried: Vec<Heard>,
}

impl IdealChannel {
    pub fn new(channels: u32) -> Self {
        Self { carried: vec![Heard::Silence; channels as usize] }
    }

    #[inline]
    pub fn send(&mut self, channel: Channel, content: Content) {
        let carried = &mut self.carried[channel as usize];
        *carried = with_sender(*carried, content);
    }

    #[inline]
    pub fn listen(&self, channel: Channel, jammed: &ChannelSet) -> Heard {
        std::hint::select_unpredictable(
            jammed.contains(channel),
            Heard::Noise,
            self.carried[channel as usize],
        )
    }

    /// Ends the slot, in which `used` are the channels that were sent on.
    #[inline]
    pub fn clear(&mut self, used: impl Iterator<Item = Channel>) {
        match self.carried.len() {
            // One short fill beats a loop whose length changes with every slot.
            ..=256 => self.carried.fill(Heard::Silence),
            _ => used.for_each(|channel| self.carried[channel as usize] = Heard::Silence),
        }
    }
}
