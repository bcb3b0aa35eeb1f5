import { readBytes, type Size, writeBytes } from "../../base/bytes.ts";
import type { StateStore } from "../../base/state.ts";

const PAGE_SHIFT = 10;
const PAGE_BYTES = 1 << PAGE_SHIFT;
/** 32 MB, so that firmware which fills a whole address range cannot exhaust the host. */
const MAX_PAGES = 0x8000;

/** Sparse memory that starts as zeros. Snapshots share its pages until they are written again. */
export class PagedBytes {
  private pages = new Map<number, Uint8Array>();
  private readonly unshared = new Set<number>();

  constructor(state: StateStore) {
    state.add({
      save: () => {
        this.unshared.clear();
        return new Map(this.pages);
      },
      restore: (saved) => {
        this.unshared.clear();
        this.pages = new Map(saved);
      },
    });
  }

  /** Whether anything was written to the page of this address. */
  holds(address: number): boolean {
    return this.pages.has(address >>> PAGE_SHIFT);
  }

  read(address: number, size: Size): number {
    const page = this.pages.get(address >>> PAGE_SHIFT);
    return page ? readBytes(page, address % PAGE_BYTES, size) : 0;
  }

  /** False if there is no room for it. */
  write(address: number, size: Size, value: number): boolean {
    const index = address >>> PAGE_SHIFT;
    let page = this.pages.get(index);
    if (!page && this.pages.size >= MAX_PAGES) return false;
    if (!page || !this.unshared.has(index)) {
      page = page?.slice() ?? new Uint8Array(PAGE_BYTES);
      this.pages.set(index, page);
      this.unshared.add(index);
    }
    writeBytes(page, address % PAGE_BYTES, size, value);
    return true;
  }

  clear(): void {
    if (this.pages.size === 0) return;
    this.pages.clear();
    this.unshared.clear();
  }
}
