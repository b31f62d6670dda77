export { chainFor, requireUsable, soleCertificate, type Chain } from './assemble.ts';
export {
  detailsOf,
  fingerprintOf,
  labelOf,
  principalNameOf,
  timeProblem,
  type Details,
  type Subject,
} from './details.ts';
export { exportCertificate, pemOf, type Export, type Format } from './export.ts';
export { selfSign, signingRequestFor, signRequest, signServer, type Holder, type Validity } from './issue.ts';
export { hostOf } from './names.ts';
export { parseChain, readCertificateFile, type Contents } from './read.ts';
export { clientProblem } from './verify.ts';
