export const PAGE_BYTES = 4096;

/** Pages by number. None is ever changed, so any number of maps can share it. */
export type Pages = ReadonlyMap<number, Uint8Array>;

/** What a device holds at the start. Pages of zeros are left out, so that a large card costs only what is on it. */
export interface SparseBytes {
  readonly size: number;
  readonly pages: Pages;
}

export const ZERO_PAGE: Uint8Array = new Uint8Array(PAGE_BYTES);
export const ONES_PAGE: Uint8Array = new Uint8Array(PAGE_BYTES).fill(0xff);

/** Copies the bytes, which start at a page's boundary, into `pages`. */
export function addPages(pages: Map<number, Uint8Array>, offset: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; done += PAGE_BYTES) {
    const part = bytes.subarray(done, done + PAGE_BYTES);
    const number = (offset + done) / PAGE_BYTES;
    if (isAll(part, 0)) continue;
    if (part.length === PAGE_BYTES && isAll(part, 0xff)) pages.set(number, ONES_PAGE);
    else {
      const page = new Uint8Array(PAGE_BYTES);
      page.set(part);
      pages.set(number, page);
    }
  }
}

export function toSparse(bytes: Uint8Array): SparseBytes {
  const pages = new Map<number, Uint8Array>();
  addPages(pages, 0, bytes);
  return { size: bytes.length, pages };
}

function isAll(bytes: Uint8Array, value: number): boolean {
  for (let index = 0; index < bytes.length; index++) if (bytes[index] !== value) return false;
  return true;
}
