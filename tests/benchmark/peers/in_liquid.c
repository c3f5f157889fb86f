// in_liquid psk8|qam16
#include <complex.h>
#include <liquid/liquid.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { STEP = 8, SPAN = 8, COUNT = 4096 };

int main(int argc, char **argv) {
  const int is_shaped = argc > 1 && !strcmp(argv[1], "qam16"), samples = is_shaped ? STEP : 1;
  const float sigma = sqrtf((is_shaped ? 1 / 40.f : 1 / (3 * powf(10, 0.8f))) / 2);
  modemcf modem = modemcf_create(is_shaped ? LIQUID_MODEM_QAM16 : LIQUID_MODEM_PSK8);
  float taps[STEP * SPAN + 1], energy = 0;
  liquid_firdes_rrcos(STEP, SPAN / 2, 0.5f, 0, taps);
  for (int i = 0; i <= STEP * SPAN; i++) energy += taps[i] * taps[i];
  for (int i = 0; i <= STEP * SPAN; i++) taps[i] /= sqrtf(energy);
  firinterp_crcf shaper = firinterp_crcf_create(STEP, taps, STEP * SPAN + 1);
  firdecim_crcf matcher = firdecim_crcf_create(STEP, taps, STEP * SPAN + 1);

  unsigned sent[COUNT], decided;
  const int delay = is_shaped ? SPAN : 0, width = modemcf_get_bps(modem);
  double best = 0, errors = 0, bits = 0;
  for (int round = 0; round < 5; round++) {
    const double before = bits, began = clock();
    while (clock() - began < CLOCKS_PER_SEC / 4)
      for (int k = 0; k < COUNT; k++) {
        float complex symbol, wave[STEP];
        modemcf_modulate(modem, sent[k] = modemcf_gen_rand_sym(modem), &symbol);
        if (is_shaped) firinterp_crcf_execute(shaper, symbol, wave);
        else wave[0] = symbol;
        for (int i = 0; i < samples; i++) {
          float complex noise;
          crandnf(&noise);
          wave[i] += sigma * noise;
        }
        if (is_shaped) firdecim_crcf_execute(matcher, wave, &symbol);
        else symbol = wave[0];
        modemcf_demodulate(modem, symbol, &decided);
        if (k >= delay) errors += count_bit_errors(sent[k - delay], decided), bits += width;
      }
    best = fmax(best, (bits - before) * CLOCKS_PER_SEC / (clock() - began));
  }
  printf("{\"rate\": %g, \"ber\": %g, \"bits\": %g}\n", best, errors / bits, bits);
}
