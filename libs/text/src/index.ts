export { formatByteSize, parseByteSize } from './byte-size.ts';
export { decodeKeyText, decodeText } from './decode-text.ts';
export { formatDuration, parseDuration } from './duration.ts';
export { dnKey, parseDn, plainFilter } from './ldap.ts';
export { matchesLooseMask, matchesMask } from './mask.ts';
export { splitAtParameter } from './sql-parameters.ts';
export { parseTime } from './time.ts';
