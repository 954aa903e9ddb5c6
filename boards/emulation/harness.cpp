// Clocks a Verilated board. For each clock it drives the pins from one array and records another.
#include <cstdint>
#include <cstring>

#include "Vtop.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

constexpr int CLOCKS = 6;
constexpr int CORE_CLOCK = 0;

struct Clock {
  int64_t half_period, next_edge;  // in picoseconds; a clock with no period stands still
  const uint64_t* stimulus;
  int64_t stimulus_length;
  uint64_t* recorded;
  int64_t cycles;
};

// Room for the beats of pixels that the core makes. With no room, none are recorded.
struct Probe {
  char* recorded;
  int64_t beats;
};

struct Simulation {
  VerilatedContext context;
  Vtop top{&context};
};

EXPORT Simulation* sim_open() {
  Simulation* sim = new Simulation;
  sim->context.fatalOnError(false);
  sim->top.eval();
  return sim;
}

EXPORT void sim_close(Simulation* sim) { delete sim; }

// The running clock whose edge comes first.
static int next_clock(const Clock* clocks) {
  int first = -1;
  for (int n = 0; n < CLOCKS; n++) {
    if (!clocks[n].half_period) continue;
    if (first < 0 || clocks[n].next_edge < clocks[first].next_edge) first = n;
  }
  return first;
}

// Returns whether a chip's model reported an error.
EXPORT int sim_run(Simulation* sim, Clock* clocks, Probe* probe, int64_t until) {
  Vtop& top = sim->top;
  Verilated::threadContextp(&sim->context);
  CData* pin[] = {&top.clock0, &top.clock1, &top.clock2, &top.clock3, &top.clock4, &top.clock5};
  QData* in[] = {&top.in0, &top.in1, &top.in2, &top.in3, &top.in4, &top.in5};
  QData* out[] = {&top.out0, &top.out1, &top.out2, &top.out3, &top.out4, &top.out5};
  while (!sim->context.gotError()) {
    int k = next_clock(clocks);
    Clock& clock = clocks[k];
    if (clock.next_edge >= until) break;
    clock.next_edge += clock.half_period;
    if (!*pin[k]) {  // a rising edge
      if (clock.cycles < clock.stimulus_length) *in[k] = clock.stimulus[clock.cycles];
      clock.recorded[clock.cycles++] = *out[k];
      if (k == CORE_CLOCK && probe->recorded && top.probe_valid) {
        std::memcpy(probe->recorded + probe->beats * sizeof top.probe, &top.probe, sizeof top.probe);
        probe->beats++;
      }
    }
    *pin[k] ^= 1;
    top.eval();
  }
  return sim->context.gotError();
}
