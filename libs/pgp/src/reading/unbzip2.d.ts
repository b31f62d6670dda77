declare module 'unbzip2-stream/lib/bzip2.js' {
  /** Gives the next bits as a number. With null, it skips to the next byte. */
  type Bits = (count: number | null) => number;
  const bzip2: {
    /** The block size, in units of 100,000 bytes. */
    header(bits: Bits): number;
    /** Reads one block, and gives the stream's CRC so far, or null at the stream's end. */
    decompress(bits: Bits, put: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
  };
  export default bzip2;
}
