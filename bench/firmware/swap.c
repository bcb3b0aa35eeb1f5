/*
 * A bootloader that swaps two images of IMAGE_BYTES through a scratch sector. It marks each step in a status sector, resumes from
 * there after a cut, and exits with 0 only if both slots then hold their whole images.
 */
#include "stm32f2.h"

enum { STATUS = 0x08008000, PRIMARY = 0x08020000, SECONDARY = 0x08040000, SCRATCH = 0x08060000 };
enum { PRIMARY_SECTOR = 5, SECTOR_BYTES = 0x20000 };

static const struct {
  uint32_t from, to;
} STEPS[] = {{SECONDARY, SCRATCH}, {PRIMARY, SECONDARY}, {SCRATCH, PRIMARY}};

static void copy(uint32_t from, uint32_t to) {
  flash_erase(PRIMARY_SECTOR + (to - PRIMARY) / SECTOR_BYTES);
  for (uint32_t at = 0; at < IMAGE_BYTES; at += 4) flash_program(to + at, REG32(from + at));
}

/* An image starts with its version, and ends with the CRC-32 of the rest. */
static int holds(uint32_t slot, uint32_t version) {
  uint32_t crc = ~0u;
  for (const uint8_t *byte = (const uint8_t *)slot; byte < (const uint8_t *)slot + IMAGE_BYTES - 4; byte++) {
    crc ^= *byte;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xEDB88320 & -(crc & 1));
  }
  return REG32(slot) == version && REG32(slot + IMAGE_BYTES - 4) == ~crc;
}

int main(void) {
  run_at_120_mhz();
  flash_unlock();
  for (uint32_t step = 0; step < 3; step++) {
    /* A torn mark counts, since its step was whole by then. */
    if (REG32(STATUS + 4 * step) != ~0u) continue;
    copy(STEPS[step].from, STEPS[step].to);
    flash_program(STATUS + 4 * step, 0);
  }
  FLASH_ACR &= ~FLASH_ACR_DCEN;
  return holds(PRIMARY, 2) && holds(SECONDARY, 1) ? 0 : 1;
}
