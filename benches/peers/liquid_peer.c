// liquid-dsp's side of scripts/bench: million samples per CPU-second, one JSON object a line.
// Usage: liquid_peer DIR, where DIR holds the inputs that hopyard's side wrote.

#include <complex.h>
#include <liquid/liquid.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MOST_SAMPLES = 1 << 21, BINS = 64, OUT_SAMPLES = 8192 };

static float complex input[MOST_SAMPLES], out[OUT_SAMPLES];
static size_t input_len;
static volatile unsigned sink;

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

static void load(const char *directory, const char *name) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s.cf32", directory, name);
    FILE *file = fopen(path, "rb");
    if (!file) {
        perror(path);
        exit(1);
    }
    input_len = fread(input, sizeof *input, MOST_SAMPLES, file);
    fclose(file);
}

// Repeats `pass`, which returns how many samples it handled.
static void time_job(const char *job, size_t (*pass)(unsigned), unsigned setting) {
    pass(setting);
    double start = cpu_seconds(), samples = 0;
    while (cpu_seconds() - start < 0.4) samples += pass(setting);
    printf("{\"job\": \"%s\", \"msps\": %f}\n", job, samples / (cpu_seconds() - start) / 1e6);
}

// Mix, decimate to four samples a symbol, and decide bits. There is no timing recovery.
static size_t receive(unsigned bins) {
    nco_crcf mixer = nco_crcf_create(LIQUID_NCO);
    nco_crcf_set_frequency(mixer, M_PI / bins);
    firdecim_crcf filter = firdecim_crcf_create_kaiser(bins, 4, 60);
    fskdem demodulator = fskdem_create(1, 4, 0.125f);
    for (size_t at = 0; at + 4 * bins <= input_len; at += 4 * bins) {
        float complex symbol[4];
        nco_crcf_mix_block_down(mixer, input + at, out, 4 * bins);
        firdecim_crcf_execute_block(filter, out, 4, symbol);
        sink = fskdem_demodulate(demodulator, symbol);
    }
    nco_crcf_destroy(mixer);
    firdecim_crcf_destroy(filter);
    fskdem_destroy(demodulator);
    return input_len;
}

// 512 taps: eight for each bin.
static size_t channelize(unsigned bins) {
    firpfbch_crcf bank = firpfbch_crcf_create_kaiser(LIQUID_ANALYZER, bins, 4, 60);
    for (size_t at = 0; at + bins <= input_len; at += bins) firpfbch_crcf_analyzer_execute(bank, input + at, out);
    firpfbch_crcf_destroy(bank);
    return input_len;
}

static size_t noise(unsigned rounds) {
    for (unsigned i = 0; i < rounds * OUT_SAMPLES; i++) crandnf(out + i % OUT_SAMPLES);
    return rounds * OUT_SAMPLES;
}

static size_t modulate(unsigned per_symbol) {
    enum { SYMBOLS = 20000 };
    cpfskmod modulator = cpfskmod_create(1, 1.0f, per_symbol, 1, 1.0f, LIQUID_CPFSK_GMSK);
    for (unsigned i = 0; i < SYMBOLS; i++) cpfskmod_modulate(modulator, (i * 2654435761u) >> 31, out);
    cpfskmod_destroy(modulator);
    return SYMBOLS * per_symbol;
}

int main(int count, char **arguments) {
    if (count != 2) {
        fputs("usage: liquid_peer DIR\n", stderr);
        return 2;
    }
    load(arguments[1], "receive8");
    time_job("receive8", receive, 8);
    load(arguments[1], "receive64");
    time_job("receive64", receive, 64);
    load(arguments[1], "band");
    time_job("channelize", channelize, BINS);
    time_job("noise", noise, 50);
    time_job("modulate", modulate, 32);
}
