/* A driver for @NAME@, in C99, with no allocation and no operating system. */
#ifndef @PREFIX@_DRIVER_H
#define @PREFIX@_DRIVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "registers.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The way to a core's registers. */
typedef struct {
  uint32_t (*read)(void *context, uint32_t offset);
  void (*write)(void *context, uint32_t offset, uint32_t value);
  void *context;
} @prefix@_device;

/* The last frame that has left. Without planes, their two fields are 0. */
typedef struct {
  uint32_t number;
  uint32_t first_plane;
  uint32_t planes;
  bool is_bad;
} @prefix@_frame;

/* For registers that are mapped into memory, uncached, at base. */
@prefix@_device @prefix@_mapped(void *base);

bool @prefix@_is_present(const @prefix@_device *device);
void @prefix@_read_digest(const @prefix@_device *device, uint32_t digest[4]);

/* These two read STATUS up to polls times, and return false if that was not enough. */
bool @prefix@_wait_for_settings(const @prefix@_device *device, uint32_t polls);
bool @prefix@_halt(const @prefix@_device *device, uint32_t polls);
void @prefix@_resume(const @prefix@_device *device);

/* Events are sets of @PREFIX@_EVENT_ bits. Taking them clears them, and so lowers irq. */
void @prefix@_enable_events(const @prefix@_device *device, uint32_t events);
uint32_t @prefix@_take_events(const @prefix@_device *device);
@prefix@_frame @prefix@_last_frame(const @prefix@_device *device);

/* A setter that returns false was given what the core cannot take, and has changed nothing. */
#ifdef @PREFIX@_PLANES
bool @prefix@_set_planes(const @prefix@_device *device, uint32_t planes);
#endif
#ifdef @PREFIX@_MAX_SIZE
bool @prefix@_set_size(const @prefix@_device *device, uint32_t width, uint32_t height);
#endif
#ifdef @PREFIX@_STATE_ADDRESS
/* The bus address of @PREFIX@_STATE_BYTES bytes, at a multiple of 4,096. */
bool @prefix@_set_state_address(const @prefix@_device *device, uint32_t address);
void @prefix@_reset_history(const @prefix@_device *device);
#endif
#ifdef @PREFIX@_MASK
/* A byte for each pixel of the present size, row by row. Any but 0 marks a bad pixel. */
void @prefix@_write_mask(const @prefix@_device *device, const uint8_t *bad);
#endif
#ifdef @PREFIX@_TABLE_DATA
/* The array of an export's tables.h. */
void @prefix@_load_tables(const @prefix@_device *device, const uint32_t writes[][2], size_t count);
#endif

#ifdef __cplusplus
}
#endif
#endif
