#include "driver.h"

static uint32_t get(const @prefix@_device *device, uint32_t offset) {
  return device->read(device->context, offset);
}

static void put(const @prefix@_device *device, uint32_t offset, uint32_t value) {
  device->write(device->context, offset, value);
}

static uint32_t read_mapped(void *base, uint32_t offset) {
  return ((volatile uint32_t *)base)[offset / 4];
}

static void write_mapped(void *base, uint32_t offset, uint32_t value) {
  ((volatile uint32_t *)base)[offset / 4] = value;
}

@prefix@_device @prefix@_mapped(void *base) {
  @prefix@_device device;
  device.read = read_mapped;
  device.write = write_mapped;
  device.context = base;
  return device;
}

bool @prefix@_is_present(const @prefix@_device *device) {
  return get(device, @PREFIX@_ID) == @PREFIX@_MAGIC;
}

void @prefix@_read_digest(const @prefix@_device *device, uint32_t digest[4]) {
  for (uint32_t word = 0; word < 4; word++) digest[word] = get(device, @PREFIX@_DIGEST0 + 4 * word);
}

static bool wait_for(const @prefix@_device *device, uint32_t flag, bool level, uint32_t polls) {
  while (polls--) {
    if (((get(device, @PREFIX@_STATUS) & flag) != 0) == level) return true;
  }
  return false;
}

bool @prefix@_wait_for_settings(const @prefix@_device *device, uint32_t polls) {
  return wait_for(device, @PREFIX@_STATUS_PENDING, false, polls);
}

bool @prefix@_halt(const @prefix@_device *device, uint32_t polls) {
  put(device, @PREFIX@_HALT, 1);
  return wait_for(device, @PREFIX@_STATUS_IDLE, true, polls);
}

void @prefix@_resume(const @prefix@_device *device) { put(device, @PREFIX@_HALT, 0); }

void @prefix@_enable_events(const @prefix@_device *device, uint32_t events) {
  put(device, @PREFIX@_IRQ_ENABLE, events);
}

uint32_t @prefix@_take_events(const @prefix@_device *device) {
  uint32_t events = get(device, @PREFIX@_IRQ_STATUS);
  put(device, @PREFIX@_IRQ_STATUS, events);
  return events;
}

@prefix@_frame @prefix@_last_frame(const @prefix@_device *device) {
  @prefix@_frame frame = {0, 0, 0, false};
  do { /* again if another frame has left meanwhile */
    frame.number = get(device, @PREFIX@_FRAME_NUMBER);
    frame.is_bad = (get(device, @PREFIX@_STATUS) & @PREFIX@_STATUS_LAST_BAD) != 0;
#ifdef @PREFIX@_FIRST_PLANE
    frame.first_plane = get(device, @PREFIX@_FIRST_PLANE);
    frame.planes = get(device, @PREFIX@_FRAME_PLANES);
#endif
  } while (frame.number != get(device, @PREFIX@_FRAME_NUMBER));
  return frame;
}

#ifdef @PREFIX@_PLANES
bool @prefix@_set_planes(const @prefix@_device *device, uint32_t planes) {
  if (planes < 1 || planes > @PREFIX@_MOST_PLANES) return false;
  put(device, @PREFIX@_PLANES, planes);
  return true;
}
#endif

#ifdef @PREFIX@_MAX_SIZE
bool @prefix@_set_size(const @prefix@_device *device, uint32_t width, uint32_t height) {
  uint32_t least = get(device, @PREFIX@_MIN_SIZE);
  uint32_t most = get(device, @PREFIX@_MAX_SIZE);
  if (width < (least & 0xffffu) || width > (most & 0xffffu)) return false;
  if (height < (least >> 16) || height > (most >> 16)) return false;
  put(device, @PREFIX@_SIZE, height << 16 | width);
  return true;
}
#endif

#ifdef @PREFIX@_STATE_ADDRESS
bool @prefix@_set_state_address(const @prefix@_device *device, uint32_t address) {
  if (address % 4096 != 0 || address > UINT32_MAX - (@PREFIX@_STATE_BYTES - 1)) return false;
  put(device, @PREFIX@_STATE_ADDRESS, address);
  return true;
}

void @prefix@_reset_history(const @prefix@_device *device) {
  put(device, @PREFIX@_RESET_HISTORY, 1);
}
#endif

#ifdef @PREFIX@_MASK
void @prefix@_write_mask(const @prefix@_device *device, const uint8_t *bad) {
  uint32_t size = get(device, @PREFIX@_SIZE);
  uint32_t width = size & 0xffffu;
  uint32_t lanes = @PREFIX@_PIXELS_PER_CYCLE;
  uint32_t padded_width = (width + lanes - 1) / lanes * lanes;
  uint32_t pixels = padded_width * (size >> 16);
  uint32_t word = 0;
  put(device, @PREFIX@_MASK_WORD, 0);
  for (uint32_t pixel = 0; pixel < pixels; pixel++) {
    uint32_t x = pixel % padded_width;
    if (x < width && bad[pixel / padded_width * width + x]) word |= 1u << pixel % 16;
    if (pixel % 16 == 15 || pixel == pixels - 1) {
      put(device, @PREFIX@_MASK, word);
      word = 0;
    }
  }
}
#endif

#ifdef @PREFIX@_TABLE_DATA
void @prefix@_load_tables(const @prefix@_device *device, const uint32_t writes[][2], size_t count) {
  for (size_t index = 0; index < count; index++) put(device, writes[index][0], writes[index][1]);
}
#endif
