/* Sends back what comes by USB, CAN1, I2C1 (as slave 0x21) and SPI1 (as a slave, plus one). */
#include "../../../examples/ab-bootloader/firmware/usb.h"
#include "stm32f2.h"

#define CAN(offset) REG32(0x40006400 + (offset))
#define I2C(offset) REG32(0x40005400 + (offset))
#define SPI(offset) REG32(0x40013000 + (offset))

const uint8_t device_descriptor[18] = {18, 1, 0, 2, 0xFF, 0, 0, 64, 0x09, 0x12, 0x01, 0, 0, 1, 0, 0, 0, 1};
const uint8_t configuration_descriptor[] = {
    9, 2, 46,   0, 1,  1,    0, 0x80, 50, /* One interface */
    9, 4, 0,    0, 4,  0xFF, 0, 0,    0,  /* of the vendor's, */
    7, 5, 0x01, 2, 64, 0,    0,           /* with bulk endpoints 1 */
    7, 5, 0x81, 2, 64, 0,    0,           /* */
    7, 5, 0x02, 3, 64, 0,    8,           /* and interrupt endpoints 2. */
    7, 5, 0x82, 3, 64, 0,    8,
};

void usb_configured(void) {
  usb_open_endpoint(1, USB_BULK);
  usb_open_endpoint(2, USB_INTERRUPT);
  usb_listen(1);
  usb_listen(2);
}

void usb_received(int endpoint, const uint32_t *data, uint32_t bytes) {
  usb_send(endpoint, data, bytes);
  usb_listen(endpoint);
}

/* Request 1 leaves its data where the next one finds it, and 2 resets the chip. */
int usb_request(const struct setup *setup, uint32_t *data) {
  if (setup->request == 2) REG32(0xE000ED0C) = 0x05FA0004;
  return setup->request != 1 ? USB_STALL : setup->type & 0x80 ? setup->value : 0;
}

void CAN1_RX0_IRQHandler(void) {
  for (int offset = 12; offset >= 0; offset -= 4) CAN(0x180 + offset) = CAN(0x1B0 + offset) | (offset == 0);
  CAN(0x0C) = 0x20;
}

void I2C1_EV_IRQHandler(void) {
  static uint8_t kept[16], at;
  uint32_t flags = I2C(0x14);
  if (flags & 2) at = I2C(0x18) & 0;
  else if (flags & 0x40) kept[at++ % 16] = I2C(0x10);
  else if (flags & 0x80) I2C(0x10) = kept[at++ % 16];
  else I2C(0x00) |= 1;
}

void SPI1_IRQHandler(void) { SPI(0x0C) = SPI(0x0C) + 1; }

int main(void) {
  usb_open();
  RCC_APB1ENR |= 1 << 25 | 1 << 21;
  RCC_APB2ENR |= 1 << 12;
  /* 500 kbit/s, and one filter that passes everything. */
  CAN(0x00) = 1;
  CAN(0x1C) = 2 << 20 | 11 << 16 | 1;
  CAN(0x14) = 2;
  CAN(0x21C) = 1;
  CAN(0x200) &= ~1;
  CAN(0x00) = 0;
  I2C(0x08) = 0x21 << 1;
  I2C(0x04) = 0x610;
  I2C(0x00) = 0x401;
  /* NSS is PA4. */
  REG32(0x40020020) = 5 << 16;
  GPIO_MODER('A') |= 2 << 8;
  SPI(0x04) = 0x40;
  SPI(0x00) = 0x40;
  REG32(0xE000E100) = 1 << CAN1_RX0_IRQn | 1u << I2C1_EV_IRQn;
  REG32(0xE000E104) = 1 << (SPI1_IRQn - 32);
  for (;;) usb_poll();
}
