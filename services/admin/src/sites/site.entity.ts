import { ResourceRow } from '@quayside/resources';
import { Entity } from 'typeorm';

@Entity('sites')
export class SiteRow extends ResourceRow {}
