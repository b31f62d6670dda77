export { Database, type Transaction } from './database.ts';
export { DatabaseModule } from './database.module.ts';
export { isUniqueViolation } from './failures.ts';
