#include <stdint.h>
#define OPAQUE __attribute__((noinline))
volatile uint32_t sink;

namespace boot {
namespace {
template <typename Cell, int Count> struct Writer {
  OPAQUE void put(Cell value) { sink = value + Count; }
};
inline __attribute__((always_inline)) void hidden()
{
  sink = 9;
}
} // namespace

struct Slot {
  OPAQUE Slot() { sink = 1; }
  OPAQUE ~Slot() { sink = 2; }
  OPAQUE void write(uint32_t word) { sink = word; }
  OPAQUE void write(const char *text) { sink = *text; }
  OPAQUE bool operator<(int other) const { return (int)sink < other; }
  OPAQUE void abort() { for (;;) asm volatile(""); }
};
OPAQUE void init() { sink = 3; }
} // namespace boot

namespace app {
OPAQUE void init() { sink = 4; }
} // namespace app

static OPAQUE void tick() { sink = 5; }

extern "C" int main() {
  tick();
  boot::init();
  app::init();
  boot::Writer<uint8_t, 2>().put(sink);
  boot::Writer<uint16_t, 4>().put(sink);
  boot::hidden();
  { boot::Slot first; }
  boot::Slot slot;
  slot.write(sink);
  slot.write((const char *)0x08000000 + sink % 2);
  sink = slot < (int)sink;
  slot.abort();
}
