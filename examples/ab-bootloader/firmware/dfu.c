/* Takes the file by USB DFU 1.1 in place of Ymodem, with the same calls. dfu-util can send it. */
#include "usb.h"
#include "ymodem.h"

enum { DNLOAD = 1, GETSTATUS = 3, CLRSTATUS = 4, ABORT = 6 };
enum { IDLE = 2, DNLOAD_IDLE = 5, ERROR = 10, ERR_WRITE = 3 };
/* DFU does not say how long the file is. */
enum { ROOM = 0x20000 - 0x200 };

/* pid.codes keeps 1209:0001 for tests. */
const uint8_t device_descriptor[18] = {18, 1, 0, 2, 0, 0, 0, USB_PACKET, 0x09, 0x12, 0x01, 0, 0, 1, 0, 0, 0, 1};
const uint8_t configuration_descriptor[] = {
    9, 2,    27, 0,   1, 1,    0, 0x80, 50,   /* One interface, */
    9, 4,    0,  0,   0, 0xFE, 1, 2,    0,    /* in DFU mode, */
    9, 0x21, 5,  255, 0, 0,    4, 0x10, 0x01, /* which takes downloads, 1 KB at a time. */
};

static uint32_t state, offset;
static bool ended, acknowledged;

void usb_configured(void) {}
void usb_received(int endpoint, const uint32_t *data, uint32_t bytes) {}

static bool store(const uint32_t *words, uint32_t bytes) {
  if (state == IDLE) offset = 0;
  if (offset + bytes > ROOM || (offset == 0 && !file_begins(ROOM)) || !file_continues(offset, words, bytes)) return false;
  offset += bytes;
  return true;
}

int usb_request(const struct setup *setup, uint32_t *data) {
  switch (setup->request) {
    case DNLOAD:
      if (state == ERROR || (state == IDLE && setup->length == 0)) return USB_STALL;
      ended = setup->length == 0;
      state = ended ? IDLE : store(data, setup->length) ? DNLOAD_IDLE : ERROR;
      return 0;
    case GETSTATUS:
      data[0] = state == ERROR ? ERR_WRITE : 0;
      data[1] = state;
      acknowledged = ended;
      return 6;
    case CLRSTATUS:
    case ABORT:
      state = IDLE;
      return 0;
    default:
      return USB_STALL;
  }
}

/* The build gives this the name that bootloader.c calls. */
bool dfu_receive(void) {
  state = IDLE;
  ended = acknowledged = false;
  usb_open();
  while (!(usb_poll() && acknowledged)) {}
  return true;
}
