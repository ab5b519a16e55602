//! The hot paths on their own, for tuning. `scripts/bench` times them beside their peers.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use hopyard_dsp::impair::{FrontEnd, Path};
use hopyard_dsp::*;

fn kernels(criterion: &mut Criterion) {
    for (channels, symbol_rate, bins) in
        [(8, 62_500.0, 8), (8, 62_500.0, 40), (48, 62_500.0, 64), (9, 38_400.0, 11)]
    {
        let band = Band::new(channels, symbol_rate, 250e3, Some(f64::from(bins) * 250e3)).unwrap();
        let frame = Frame::new(FrameKind::Message, 1, 2, 3, b"ping").unwrap();
        let (len, power) = (band.burst_samples(6), band.noise_power(20.0));
        let (mut window, mut out) = (vec![Iq::ZERO; len], vec![Iq::ZERO; len]);
        let (mut modulator, mut noise) = (Modulator::new(&band), Gaussian::new(1));
        modulator.modulate(&frame, 3, &mut window);
        noise.add_to(&mut window, power);
        let floor = NoiseFloor::flat(&band, power).unwrap();
        let mut jammer = JamSynth::new(&band, Waveform::Noise, len).unwrap();
        let mut receiver = SlotReceiver::new(&band, Collisions::Strict, len).unwrap();
        let mut sensor = BandSensor::new(&band, len).unwrap();
        let (mut channelizer, mut decoder) = (Channelizer::new(&band), StreamDecoder::new(&band));
        let rough = Path {
            delay_samples: 3.3,
            rate_error: 20.0,
            centre: Some(band.channel_frequency(3)),
            ..Path::default()
        };
        let poor =
            FrontEnd { iq_gain_db: 0.5, phase_noise_linewidth: 1e-5, bits: Some(8), ..FrontEnd::default() };

        let mut group = criterion.benchmark_group(format!("{channels} of {bins} bins at {symbol_rate} baud"));
        group.throughput(Throughput::Elements(len as u64));
        let mut time = |name: &str, work: &mut dyn FnMut()| {
            _ = group.bench_function(name, |bencher| bencher.iter(&mut *work))
        };
        time("noise", &mut || noise.fill(&mut out, power));
        time("modulate", &mut || _ = modulator.modulate(&frame, 3, &mut out));
        time("jam", &mut || jammer.fill(&[0, 2, 5], 1, &mut out));
        time("ideal path", &mut || Path::default().add_to(&window, &mut out));
        time("rough path", &mut || rough.add_to(&window, &mut out));
        time("front end", &mut || poor.apply(&mut out, 1));
        time("listen to silence", &mut || _ = receiver.listen(&window, 6, &floor));
        time("listen to a frame", &mut || _ = receiver.listen(&window, 3, &floor));
        time("sense", &mut || _ = sensor.busy(&window, &floor));
        time("channelize", &mut || channelizer.push(&window, |rows| _ = std::hint::black_box(rows)));
        time("decode", &mut || decoder.push(&window, drop));
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
