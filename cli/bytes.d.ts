// esbuild builds such a file into the command.
declare module "*.bin" {
  const bytes: Uint8Array;
  export default bytes;
}
