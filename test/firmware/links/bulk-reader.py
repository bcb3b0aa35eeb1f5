"""Talks to echo.elf through libusb itself, and prints how each transfer ended. The last has no time-out."""
import ctypes
import sys
import threading

NAMES = {0: "SUCCESS", -4: "NO_DEVICE", -7: "TIMEOUT"}
usb = ctypes.CDLL("libusb-1.0.so.0")
usb.libusb_open_device_with_vid_pid.restype = ctypes.c_void_p
usb.libusb_init(None)
handle = ctypes.c_void_p(usb.libusb_open_device_with_vid_pid(None, 0x1209, 1))
usb.libusb_claim_interface(handle, 0)


def transfer(endpoint, data, milliseconds):
    buffer, count = ctypes.create_string_buffer(data, len(data)), ctypes.c_int()
    result = usb.libusb_bulk_transfer(handle, endpoint, buffer, len(data), ctypes.byref(count), milliseconds)
    print(NAMES.get(result, result))
    return buffer.raw[: count.value]


transfer(0x81, bytes(64), 50)
transfer(0x01, b"hello", 0)
print(transfer(0x81, bytes(64), 0).decode())
threading.Timer(0.2, lambda: print("waiting", file=sys.stderr, flush=True)).start()
transfer(0x81, bytes(64), 0)
