#include "usb.h"

#include "board.h"

#define RCC_CR REGISTER(0x40023800)
#define RCC_PLLCFGR REGISTER(0x40023804)
#define RCC_AHB2ENR REGISTER(0x40023834)
#define GPIOA_MODER REGISTER(0x40020000)
#define GPIOA_AFRH REGISTER(0x40020024)

#define OTG(offset) REGISTER(0x50000000 + (offset))
#define GUSBCFG OTG(0x00C)
#define GRSTCTL OTG(0x010)
#define GINTSTS OTG(0x014)
#define GINTMSK OTG(0x018)
#define GRXSTSP OTG(0x020)
#define GRXFSIZ OTG(0x024)
#define GCCFG OTG(0x038)
#define DIEPTXF(n) OTG((n) ? 0x100 + 4 * (n) : 0x028)
#define DCFG OTG(0x800)
#define DIEPMSK OTG(0x810)
#define DAINTMSK OTG(0x81C)
#define DIEPCTL(n) OTG(0x900 + 0x20 * (n))
#define DIEPINT(n) OTG(0x908 + 0x20 * (n))
#define DIEPTSIZ(n) OTG(0x910 + 0x20 * (n))
#define DOEPCTL(n) OTG(0xB00 + 0x20 * (n))
#define DOEPTSIZ(n) OTG(0xB10 + 0x20 * (n))
#define FIFO(n) OTG(0x1000 + 0x1000 * (n))

enum { HSEON = 1 << 16, PLLON = 1 << 24, PLLRDY = 1 << 25, PLL_FROM_HSE = 1 << 22, GPIOAEN = 1, OTGFSEN = 1 << 7 };
enum { CSRST = 1, FDMOD = 1 << 30, TRDT_16_MHZ = 0xD << 10, PWRDWN = 1 << 16, VBUSBSEN = 1 << 19, FULL_SPEED = 3 };
enum { RXFLVL = 1 << 4, USBRST = 1 << 12, IEPINT = 1 << 18, XFRC = 1, ONE_PACKET = 1 << 19, THREE_SETUPS = 3 << 29 };
enum { USBAEP = 1 << 15, STALL = 1 << 21, CNAK = 1 << 26, SD0PID = 1 << 28, EPENA = (int)(1u << 31) };
enum { OUT_DATA = 2, OUT_DONE = 3, SETUP_DONE = 4, SETUP_DATA = 6 };
enum { TO_HOST = 0x80, SET_ADDRESS = 5, GET_DESCRIPTOR = 6, SET_CONFIGURATION = 9, SET_INTERFACE = 11 };
enum { RX_WORDS = 128, TX_WORDS = 32 };

static union {
  struct setup fields;
  uint32_t words[2];
} setup;
static uint32_t data[USB_MAX_DATA / 4], packet[USB_PACKET / 4];
/* Of the control transfer's data: how much there is, and how much has gone by. */
static uint32_t total, done, packet_bytes;
static bool more_to_send;

void usb_open(void) {
  RCC_PLLCFGR = 8 | 192 << 6 | PLL_FROM_HSE | 4 << 24;
  RCC_CR |= HSEON | PLLON;
  while (!(RCC_CR & PLLRDY)) {}
  RCC_AHB1ENR |= GPIOAEN;
  RCC_AHB2ENR |= OTGFSEN;
  GPIOA_AFRH |= 0xAA << 12;
  GPIOA_MODER |= 0xA << 22;
  GRSTCTL = CSRST;
  while (GRSTCTL & CSRST) {}
  GUSBCFG = FDMOD | TRDT_16_MHZ;
  DCFG = FULL_SPEED;
  GRXFSIZ = RX_WORDS;
  for (int n = 0; n < 4; n++) DIEPTXF(n) = TX_WORDS << 16 | (RX_WORDS + n * TX_WORDS);
  DIEPMSK = XFRC;
  DAINTMSK = 1;
  GINTMSK = RXFLVL | USBRST | IEPINT;
  GCCFG = PWRDWN | VBUSBSEN;
}

void usb_open_endpoint(int endpoint, int type) {
  DIEPCTL(endpoint) = USBAEP | SD0PID | type << 18 | endpoint << 22 | USB_PACKET;
  DOEPCTL(endpoint) = USBAEP | SD0PID | type << 18 | USB_PACKET;
}

void usb_listen(int endpoint) {
  DOEPTSIZ(endpoint) = (endpoint ? 0 : THREE_SETUPS) | ONE_PACKET | USB_PACKET;
  DOEPCTL(endpoint) |= EPENA | CNAK;
}

void usb_send(int endpoint, const uint32_t *words, uint32_t bytes) {
  while (DIEPCTL(endpoint) & EPENA) {}
  DIEPTSIZ(endpoint) = ONE_PACKET | bytes;
  DIEPCTL(endpoint) |= EPENA | CNAK;
  for (uint32_t at = 0; at * 4 < bytes; at++) FIFO(endpoint) = words[at];
}

static void send_next(void) {
  uint32_t bytes = total - done < USB_PACKET ? total - done : USB_PACKET;
  usb_send(0, &data[done / 4], bytes);
  done += bytes;
  more_to_send = bytes == USB_PACKET && done < setup.fields.length;
}

static int copy(const uint8_t *bytes, int length) {
  for (int at = 0; at < length; at++) ((volatile uint8_t *)data)[at] = bytes[at];
  return length;
}

static int answer(const struct setup *fields) {
  if (fields->type & 0x60) return usb_request(fields, data);
  switch (fields->request) {
    case GET_DESCRIPTOR:
      if (fields->value == 0x100) return copy(device_descriptor, sizeof device_descriptor);
      return fields->value == 0x200 ? copy(configuration_descriptor, configuration_descriptor[2]) : USB_STALL;
    case SET_ADDRESS:
      DCFG = FULL_SPEED | fields->value << 4;
      return 0;
    case SET_CONFIGURATION:
      usb_configured();
      return 0;
    default:
      return fields->request == SET_INTERFACE ? 0 : USB_STALL;
  }
}

static void serve(void) {
  int length = setup.fields.type & TO_HOST || setup.fields.length <= sizeof data ? answer(&setup.fields) : USB_STALL;
  if (length == USB_STALL) {
    DIEPCTL(0) |= STALL;
    DOEPCTL(0) |= STALL;
    return;
  }
  total = length < setup.fields.length ? length : setup.fields.length;
  done = 0;
  send_next();
  usb_listen(0);
}

static bool receive(void) {
  uint32_t entry = GRXSTSP, endpoint = entry & 15, bytes = entry >> 4 & 0x7FF, status = entry >> 17 & 15;
  bool expects_data = !(setup.fields.type & TO_HOST) && setup.fields.length > 0 && setup.fields.length <= sizeof data;
  uint32_t *into = status == SETUP_DATA ? setup.words : endpoint == 0 && expects_data ? &data[done / 4] : packet;
  for (uint32_t at = 0; at * 4 < bytes; at++) into[at] = FIFO(0);
  if (status == SETUP_DATA) done = 0;
  if (status == OUT_DATA) packet_bytes = bytes;
  if (status != SETUP_DONE && status != OUT_DONE) return false;
  if (endpoint != 0) usb_received(endpoint, packet, packet_bytes);
  else if (status == OUT_DONE && !expects_data) return true;
  else if (expects_data && (done += status == OUT_DONE ? packet_bytes : 0) < setup.fields.length) usb_listen(0);
  else serve();
  return false;
}

bool usb_poll(void) {
  uint32_t events = GINTSTS;
  if (events & USBRST) {
    GINTSTS = USBRST;
    DCFG = FULL_SPEED;
    DOEPTSIZ(0) = THREE_SETUPS;
  }
  if (events & IEPINT) {
    DIEPINT(0) = XFRC;
    if (more_to_send) send_next();
    else if (!(setup.fields.type & TO_HOST)) return true;
  }
  return events & RXFLVL && receive();
}
