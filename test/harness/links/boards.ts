import { Board, readImage } from "../../../index.ts";

export const ECHO = "test/firmware/links/echo.elf";
export const NOTEBOOK = "test/firmware/links/notebook.elf";
export const example = (name) => `examples/ab-bootloader/firmware/${name}`;

export const boardOf = (path, options = {}) => new Board({ images: [path].flat().map(readImage), ...options });
