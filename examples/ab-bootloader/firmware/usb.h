/* A polled driver for OTG_FS as a device, on PA11 and PA12 with VBUS on PA9. Packets have up to 64 bytes. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct setup {
  uint8_t type, request;
  uint16_t value, index, length;
};

enum { USB_PACKET = 64, USB_MAX_DATA = 1024, USB_STALL = -1, USB_BULK = 2, USB_INTERRUPT = 3 };

/* The program defines these. `data` holds what came with a request, and takes the reply, whose length is returned. */
extern const uint8_t device_descriptor[18], configuration_descriptor[];
int usb_request(const struct setup *setup, uint32_t *data);
void usb_configured(void);
void usb_received(int endpoint, const uint32_t *data, uint32_t bytes);

/* Needs an 8 MHz crystal. */
void usb_open(void);
/* Returns true when a control transfer has just ended. */
bool usb_poll(void);

void usb_open_endpoint(int endpoint, int type);
/* Lets one packet in. */
void usb_listen(int endpoint);
void usb_send(int endpoint, const uint32_t *data, uint32_t bytes);
