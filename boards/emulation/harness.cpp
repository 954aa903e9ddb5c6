// Clocks a Verilated rig. For each clock it plays one array into the pins and records another.
#include <cstdint>

#include "Vtop.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Clock {
  int64_t half_period, next_edge;  // in picoseconds; a clock with no period stands still
  const uint64_t* played;
  int64_t to_play;
  uint64_t* recorded;
  int64_t cycles;
};

struct Rig {
  VerilatedContext context;
  Vtop top{&context};
};

EXPORT Rig* rig_open() {
  Rig* rig = new Rig;
  rig->context.fatalOnError(false);
  rig->top.eval();
  return rig;
}

EXPORT void rig_close(Rig* rig) { delete rig; }

// Returns whether a model of a chip found a fault.
EXPORT int rig_run(Rig* rig, Clock* clocks, int64_t until) {
  Vtop& top = rig->top;
  Verilated::threadContextp(&rig->context);
  CData* pin[] = {&top.clock0, &top.clock1, &top.clock2, &top.clock3, &top.clock4};
  QData* in[] = {&top.in0, &top.in1, &top.in2, &top.in3, &top.in4};
  QData* out[] = {&top.out0, &top.out1, &top.out2, &top.out3, &top.out4};
  while (!rig->context.gotError()) {
    int k = -1;
    for (int n = 0; n < 5; n++)
      if (clocks[n].half_period && (k < 0 || clocks[n].next_edge < clocks[k].next_edge)) k = n;
    Clock& clock = clocks[k];
    if (clock.next_edge >= until) break;
    clock.next_edge += clock.half_period;
    if (!*pin[k]) {
      if (clock.cycles < clock.to_play) *in[k] = clock.played[clock.cycles];
      clock.recorded[clock.cycles++] = *out[k];
    }
    *pin[k] ^= 1;
    top.eval();
  }
  return rig->context.gotError();
}
