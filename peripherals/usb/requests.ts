// The requests and descriptors of USB 2.0 chapter 9, and those of DFU 1.1 with ST's extension. Both ends use them.

import { readBytes } from "../../base/bytes.ts";

export interface Setup {
  readonly requestType: number;
  readonly request: number;
  readonly value: number;
  readonly index: number;
  readonly length: number;
}

/** The bit of a request type, or of an endpoint's address, that means "to the host". */
export const IN = 0x80;
export const TO_INTERFACE = 0x01;
export const CLASS = 0x20;

export const enum Request {
  GetStatus = 0,
  ClearFeature = 1,
  SetAddress = 5,
  GetDescriptor = 6,
  GetConfiguration = 8,
  SetConfiguration = 9,
  GetInterface = 10,
  SetInterface = 11,
}

export const enum Descriptor {
  Device = 1,
  Configuration = 2,
  String = 3,
  Interface = 4,
  Endpoint = 5,
  DfuFunction = 0x21,
}

export const enum DfuRequest {
  Detach,
  Download,
  Upload,
  GetStatus,
  ClearStatus,
  GetState,
  Abort,
}

export const enum DfuState {
  Idle = 2,
  DownloadSync,
  DownloadBusy,
  DownloadIdle,
  ManifestSync,
  Manifest,
  ManifestWaitReset,
  UploadIdle,
  Error,
}

/** The first byte of a download to block 0. Data goes in blocks from 2 up. */
export const enum DfuseCommand {
  SetAddress = 0x21,
  Erase = 0x41,
  ReadUnprotect = 0x92,
}

export const DFUSE_VERSION = 0x011a;
export const FIRST_DATA_BLOCK = 2;

export function parseSetup(packet: Uint8Array): Setup {
  const [value, index, length] = [2, 4, 6].map((offset) => readBytes(packet, offset, 2));
  return { requestType: packet[0], request: packet[1], value, index, length };
}

export function setupPacket({ requestType, request, value, index, length }: Setup): Uint8Array {
  return Uint8Array.of(requestType, request, value, value >> 8, index, index >> 8, length, length >> 8);
}
