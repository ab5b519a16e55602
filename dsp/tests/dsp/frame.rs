use hopyard_dsp::{Frame, MAX_FRAME_BYTES};
use proptest::prelude::*;

fn frames() -> impl Strategy<Value = Frame> {
    (any::<(u8, u16, u16, u16)>(), prop::collection::vec(any::<u8>(), 0..=255)).prop_map(
        |((kind, trial, sender, slot), payload)| {
            Frame::new(kind.into(), trial, sender, slot, &payload).unwrap()
        },
    )
}

#[test]
fn the_bytes_on_the_air_are_fixed() {
    let mut buffer = [0; MAX_FRAME_BYTES];
    let hex: String =
        crate::message(5, b"ping").encode(&mut buffer).iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(hex, "aaaaaaaa930b51defbe00faeed8032269a13bc5e7e79f852");
}

#[test]
fn an_overlong_payload_is_refused() {
    let error = Frame::new(1.into(), 0, 0, 0, &[0; 256]).unwrap_err();
    assert_eq!(error.to_string(), "payload length is 256, but must be from 0 to 255 bytes");
}

proptest! {
    #[test]
    fn a_frame_survives_encoding(frame in frames()) {
        prop_assert_eq!(Frame::parse(frame.encode(&mut [0; MAX_FRAME_BYTES])), Ok(frame.clone()));
    }

    #[test]
    fn a_damaged_or_cut_frame_is_refused(frame in frames(), at: prop::sample::Index, damage in 1..=255_u8) {
        let mut bytes = frame.encode(&mut [0; MAX_FRAME_BYTES]).to_vec();
        let at = at.index(bytes.len());
        prop_assert!(Frame::parse(&bytes[..at]).is_err());
        bytes[at] ^= damage;
        prop_assert!(Frame::parse(&bytes).is_err());
    }
}
