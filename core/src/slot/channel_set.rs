use super::Channel;

/// Some of a band's channels. Channels outside the band are never members.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChannelSet {
    words: Vec<u64>,
    channels: u32,
}

impl ChannelSet {
    /// An empty set for a band of `channels` channels.
    pub fn new(channels: u32) -> Self {
        Self { words: vec![0; channels.div_ceil(64) as usize], channels }
    }

    /// The number of channels in the band.
    pub fn band_size(&self) -> u32 {
        self.channels
    }

    /// Whether `channel` is a member.
    #[inline]
    pub fn contains(&self, channel: Channel) -> bool {
        self.words.get(channel as usize / 64).is_some_and(|word| word >> (channel % 64) & 1 == 1)
    }

    /// Adds `channel`, if the band has it.
    #[inline]
    pub fn insert(&mut self, channel: Channel) {
        if channel < self.channels {
            self.words[channel as usize / 64] |= 1 << (channel % 64);
        }
    }

    /// Adds every channel of the band.
    pub fn fill(&mut self) {
        let spare = self.words.len() as u32 * 64 - self.channels;
        self.set_words(u64::MAX, u64::MAX >> spare);
    }

    /// Removes every member.
    #[inline]
    pub fn clear(&mut self) {
        self.set_words(0, 0);
    }

    #[inline]
    fn set_words(&mut self, others: u64, last: u64) {
        match self.words.as_mut_slice() {
            [] => {}
            // Spares the usual band a call to memset in every slot.
            [only] => *only = last,
            [rest @ .., end] => {
                rest.fill(others);
                *end = last;
            }
        }
    }

    /// Keeps the `count` lowest members.
    pub fn truncate(&mut self, mut count: u64) {
        for word in &mut self.words {
            while u64::from(word.count_ones()) > count {
                *word ^= 1 << word.ilog2();
            }
            count -= u64::from(word.count_ones());
        }
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> u32 {
        self.words.iter().map(|word| word.count_ones()).sum()
    }

    /// Whether there is no member.
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// The members, lowest first.
    pub fn iter(&self) -> impl Iterator<Item = Channel> + '_ {
        let words = self.words.iter().zip((0..).step_by(64));
        words.flat_map(|(&word, base)| bits(word).map(move |bit| base + bit as Channel))
    }
}

/// The places of the bits that are set, lowest first.
#[inline]
pub(crate) fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = std::num::NonZero::new(word)?.trailing_zeros();
        word &= word - 1;
        Some(bit as usize)
    })
}

impl Extend<Channel> for ChannelSet {
    fn extend<I: IntoIterator<Item = Channel>>(&mut self, channels: I) {
        channels.into_iter().for_each(|channel| self.insert(channel));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn behaves_as_a_sorted_set(band in 1u32..200, members: BTreeSet<u8>, keep in 0usize..100) {
            let mut set = ChannelSet::new(band);
            set.extend(members.iter().map(|&member| u32::from(member)));
            let expected: Vec<u32> = members.iter().map(|&m| u32::from(m)).filter(|&m| m < band).collect();
            prop_assert_eq!(&set.iter().collect::<Vec<_>>(), &expected);
            set.truncate(keep as u64);
            prop_assert!(set.iter().eq(expected.into_iter().take(keep)));
            set.fill();
            prop_assert!(set.iter().eq(0..band));
        }
    }
}
