import { Entity } from 'typeorm';
import { RealmRow } from '../realms/realm.row.ts';

@Entity('sites')
export class SiteRow extends RealmRow {}
