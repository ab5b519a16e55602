use hopyard_dsp::Iq;
use hopyard_dsp::samples::{Datatype, Format};
use proptest::prelude::*;

#[test]
fn each_format_has_its_scale_and_byte_order() {
    let cases: [(&str, &[u8], Iq); 4] = [
        ("cf32_le", &[0, 0, 0, 0x3F, 0, 0, 0x80, 0xBF], Iq::new(0.5, -1.0)),
        ("ci16_le", &[0, 0x40, 0, 0x80], Iq::new(0.5, -1.0)),
        ("ci8", &[0x40, 0x80], Iq::new(0.5, -1.0)),
        ("cu8", &[255, 127], Iq::new(127.5 / 128.0, -0.5 / 128.0)),
    ];
    for (name, bytes, expected) in cases {
        let mut out = [Iq::ZERO; 2];
        assert_eq!((name.parse::<Format>().unwrap().decode(bytes, &mut out), out[0]), (1, expected));
    }
    assert!("ri8".parse::<Format>().unwrap_err().to_string().contains("cf32_le, ci16_le, ci8 or cu8"));
}

#[test]
fn each_datatype_has_its_scale_and_byte_order() {
    // 0.5 and −1, with the most significant byte first.
    let cases: [(&str, &[u8], &[u8]); 7] = [
        ("cf64", &[0x3F, 0xE0, 0, 0, 0, 0, 0, 0], &[0xBF, 0xF0, 0, 0, 0, 0, 0, 0]),
        ("cf32", &[0x3F, 0, 0, 0], &[0xBF, 0x80, 0, 0]),
        ("ci32", &[0x40, 0, 0, 0], &[0x80, 0, 0, 0]),
        ("ci24", &[0x40, 0, 0], &[0x80, 0, 0]),
        ("ci16", &[0x40, 0], &[0x80, 0]),
        ("cu32", &[0xC0, 0, 0, 0], &[0, 0, 0, 0]),
        ("cu16", &[0xC0, 0], &[0, 0]),
    ];
    assert_eq!(Datatype::all().count(), 2 * cases.len() + 2);
    for (name, i, q) in cases {
        let little: Vec<u8> = i.iter().rev().chain(q.iter().rev()).copied().collect();
        for (name, bytes) in [(format!("{name}_be"), [i, q].concat()), (format!("{name}_le"), little)] {
            let datatype = Datatype::all().find(|it| it.to_string() == name).unwrap();
            let mut out = [Iq::ZERO; 2];
            assert_eq!((datatype.decode(&bytes, &mut out), out[0]), (1, Iq::new(0.5, -1.0)), "{name}");
        }
    }
}

#[test]
fn integers_saturate() {
    let mut bytes = [0; 2];
    Format::Ci8.encode(&[Iq::new(3.0, -3.0)], &mut bytes);
    assert_eq!(bytes, [0x7F, 0x80]);
}

proptest! {
    #[test]
    fn bytes_survive_a_round_trip(bytes in prop::collection::vec(any::<u8>(), 0..600)) {
        for format in Format::ALL {
            let (mut samples, mut back) = (vec![Iq::ZERO; 300], vec![0; 600]);
            let count = format.decode(&bytes, &mut samples);
            prop_assert_eq!(count, bytes.len() / format.bytes_per_sample());
            let len = format.encode(&samples[..count], &mut back) * format.bytes_per_sample();
            prop_assert_eq!(&back[..len], &bytes[..count * format.bytes_per_sample()]);
        }
    }
}
