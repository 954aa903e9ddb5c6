/* Starts the core, follows three frames, and halts. regression.py runs it on the simulated core. */
#include "driver.h"
#ifdef @PREFIX@_TABLE_DATA
#include "tables.h"
#endif

#define CHECK(condition) if (!(condition)) return __LINE__
#define POLLS 1000000

#ifdef @PREFIX@_MASK
static const uint8_t bad_pixels[@PIXELS@] = {@BAD_PIXELS@};
#endif

/* Returns 0, or the line of the check that failed. */
int driver_test(uint32_t (*read)(void *, uint32_t), void (*write)(void *, uint32_t, uint32_t),
                void (*start_input)(void), void (*await_irq)(void), uint32_t width, uint32_t height,
                uint32_t planes, uint32_t address) {
  const @prefix@_device device = {read, write, NULL};
  const uint32_t expected_digest[4] = @PREFIX@_MODEL_DIGEST;
  uint32_t digest[4];
  (void)width, (void)height, (void)address;

  CHECK(@prefix@_is_present(&device));
#ifdef @PREFIX@_TABLE_DATA
  @prefix@_load_tables(&device, @prefix@_table_writes,
                       sizeof @prefix@_table_writes / sizeof @prefix@_table_writes[0]);
#endif
  @prefix@_read_digest(&device, digest);
  for (int word = 0; word < 4; word++) CHECK(digest[word] == expected_digest[word]);
#ifdef @PREFIX@_MAX_SIZE
  CHECK(!@prefix@_set_size(&device, 1, height));
  CHECK(@prefix@_set_size(&device, width, height));
#endif
#ifdef @PREFIX@_PLANES
  CHECK(!@prefix@_set_planes(&device, @PREFIX@_MOST_PLANES + 1));
  CHECK(@prefix@_set_planes(&device, planes));
#endif
#ifdef @PREFIX@_STATE_ADDRESS
  CHECK(!@prefix@_set_state_address(&device, address + 4));
  CHECK(@prefix@_set_state_address(&device, address));
#endif
#ifdef @PREFIX@_MASK
  @prefix@_write_mask(&device, bad_pixels);
#endif
  CHECK(@prefix@_wait_for_settings(&device, POLLS));
  @prefix@_enable_events(&device, @PREFIX@_EVENT_FRAME);
  CHECK(@prefix@_take_events(&device) == 0);

  start_input();
  @prefix@_frame before = {0, 0, 0, false};
  for (int seen = 0; seen < 3; seen++) {
    await_irq();
    CHECK(@prefix@_take_events(&device) == @PREFIX@_EVENT_FRAME);
    @prefix@_frame frame = @prefix@_last_frame(&device);
    CHECK(!frame.is_bad && (frame.planes == planes || frame.planes == 0));
    uint32_t planes_since = (frame.number - before.number) * frame.planes;
    CHECK(seen == 0 || frame.first_plane - before.first_plane == planes_since);
    before = frame;
  }
  CHECK(before.number > 0);

  CHECK(@prefix@_halt(&device, POLLS));
  CHECK(@prefix@_take_events(&device) & @PREFIX@_EVENT_IDLE);
  @prefix@_resume(&device);
  CHECK(@prefix@_wait_for_settings(&device, POLLS));
  return 0;
}
