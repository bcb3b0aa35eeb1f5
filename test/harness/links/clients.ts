// A client's side of USB/IP, typed from Linux's usbip_protocol.rst.

export const words = (...values) => Buffer.from(Uint32Array.from(values).buffer).swap32();
export const LIST = words(0x01118005, 0);
export const importing = (busId = "1-1") => Buffer.concat([words(0x01118003, 0), Buffer.from(busId)], 40);
export const unlink = (sequence, target) => Buffer.concat([words(2, sequence, 0x10002, 0, 0, target)], 48);

export function submit(sequence, endpoint, length, { setup = [], data = [], flags = 0 } = {}) {
  const header = words(1, sequence, 0x10002, endpoint >> 7, endpoint & 0x7f, flags, length, 0, 0, 0);
  return Buffer.concat([Buffer.concat([header, Buffer.from(setup)], 48), Buffer.from(data)]);
}

/** A client of a service, with no socket between them. */
export function connect(service) {
  const client = { heard: Buffer.alloc(0), closed: false };
  const conversation = service.accept({
    write: (bytes) => Object.assign(client, { heard: Buffer.concat([client.heard, bytes]) }),
    close: (complaint) => Object.assign(client, { closed: complaint ?? true }),
  });
  return Object.assign(client, conversation, {
    take(count = client.heard.length) {
      const taken = client.heard.subarray(0, count);
      client.heard = client.heard.subarray(count);
      return taken;
    },
    /** The next reply, as its command, number, status and data. */
    reply(withData = false) {
      const header = client.take(48);
      const data = withData ? [...client.take(header.readInt32BE(24))] : [];
      return [...[0, 4, 20].map((offset) => header.readInt32BE(offset)), ...data];
    },
  });
}
