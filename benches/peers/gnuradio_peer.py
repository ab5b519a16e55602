"""GNU Radio's side of scripts/bench. Prints one JSON object a line.

gnuradio_peer.py speed DIR      times each job on the inputs that hopyard's side wrote into DIR
gnuradio_peer.py loss FRAMES    frame loss against Eb/N0
"""

import json
import math
import os
import sys
import time
from pathlib import Path
from typing import Any

# GNU Radio reads this when it loads. Large buffers double its speed.
os.environ["GR_CONF_DEFAULT_BUFFER_SIZE"] = "1048576"

import numpy as np
from gnuradio import analog, blocks, digital, filter, gr
from gnuradio.filter import firdes, pfb

SYMBOL_RATE = 62_500
SPACING = 250_000
SYNC = np.unpackbits(np.frombuffer(bytes.fromhex("aaaaaaaa930b51de"), np.uint8))
BODY_BITS = 128


def time_job(job: str, samples: int, chain: list[Any], outputs: int = 1) -> None:
    """Runs a chain into a null sink, and counts the CPU time of all its threads."""
    graph = gr.top_block()
    graph.connect(*chain)
    for port in range(outputs):
        graph.connect((chain[-1], port), blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))
    start = time.process_time()
    graph.run()
    print(json.dumps({"job": job, "msps": samples / (time.process_time() - start) / 1e6}))


def replay(path: Path, samples: int) -> list[Any]:
    """Blocks that repeat a file from memory until `samples` have passed."""
    source = blocks.vector_source_c(np.fromfile(path, np.complex64), True)
    return [source, blocks.head(gr.sizeof_gr_complex, samples)]


def lowpass(taps: int, cutoff: float) -> list[float]:
    """A windowed sinc of exactly this length; `cutoff` is in cycles a sample."""
    shape = np.sinc(2 * cutoff * (np.arange(taps) - (taps - 1) / 2)) * np.kaiser(taps, 6)
    return list(shape / shape.sum())


def speed(directory: Path) -> None:
    for bins in (8, 64):
        tuner = filter.freq_xlating_fir_filter_ccf(
            bins, lowpass(8 * bins + 1, 0.3 / bins), SPACING / 2, bins * SPACING
        )
        chain = [
            *replay(directory / f"receive{bins}.cf32", 60_000_000),
            tuner,
            digital.gfsk_demod(4, math.pi / 4),
        ]
        time_job(f"receive{bins}", 60_000_000, chain)
    bank = pfb.channelizer_ccf(64, lowpass(512, 0.5 / 64), 1.0)
    time_job("channelize", 16_000_000, [*replay(directory / "band.cf32", 16_000_000), bank], outputs=64)
    source = analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, 1)
    time_job("noise", 10_000_000, [source, blocks.head(gr.sizeof_gr_complex, 10_000_000)])
    message = blocks.vector_source_b(np.random.default_rng(1).integers(0, 256, 80_000).tolist())
    time_job("modulate", 80_000 * 8 * 32, [message, digital.gfsk_mod(32, math.pi / 32, 1.0)])


def receive(samples: Any) -> bytes:
    """The chain that loses least with a carrier offset, at 4 samples a symbol. Returns one byte a bit."""
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(
        blocks.vector_source_c(samples),
        filter.fir_filter_ccf(1, firdes.low_pass(1, 4, 1.1, 0.4)),
        analog.quadrature_demod_cf(4 / math.pi),
        filter.fir_filter_fff(1, [0.25] * 4),
        filter.dc_blocker_ff(32 * 4, True),
        digital.symbol_sync_ff(digital.TED_GARDNER, 4, 0.1, 1.0, 1.0, 0.01, 1),
        digital.binary_slicer_fb(),
        sink,
    )
    graph.run()
    return bytes(sink.data())


def frames_lost(frames: int, offset: float, ebn0_db: float) -> int:
    """Unshaped bursts at random times and phases; one is received if its sync word and body are exact."""
    random = np.random.default_rng(1)
    bits = np.hstack([np.tile(SYNC, (frames, 1)), random.integers(0, 2, (frames, BODY_BITS), np.uint8)])
    padded = np.pad(bits, ((0, 0), (2, 2)), "wrap")
    tones = np.repeat(padded - 0.5, 16, axis=1) + offset * random.choice([-1, 1], (frames, 1))
    bursts = np.exp(2j * np.pi * (np.cumsum(tones, axis=1) / 16 + random.random((frames, 1))))
    air = np.zeros((frames + 1, 260 * 16), np.complex64)
    for slot, burst in zip(air, bursts, strict=False):
        start = random.integers(32 * 16)
        slot[start : start + burst.size] = burst
    samples = air.ravel()[::4]
    noise = random.standard_normal(2 * samples.size).view(np.complex128) * math.sqrt(2 / 10 ** (ebn0_db / 10))
    heard = receive((samples + noise).astype(np.complex64))
    bodies = {piece[:BODY_BITS] for piece in heard.split(SYNC[32:].tobytes())}
    return sum(frame[SYNC.size :].tobytes() not in bodies for frame in bits)


def loss(frames: int) -> None:
    for offset in (0.0, 0.3, 0.6):
        for ebn0_db in np.arange(9.0, 16.1, 0.5):
            point = {"receiver": "GNU Radio", "offset": offset, "ebn0_db": ebn0_db, "frames": frames}
            print(json.dumps({**point, "lost": frames_lost(frames, offset, ebn0_db)}))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["speed", directory]:
            speed(Path(directory))
        case ["loss", frames]:
            loss(int(frames))
        case _:
            sys.exit(__doc__)
