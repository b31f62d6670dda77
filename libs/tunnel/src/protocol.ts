/** What an edge's certificate must hold, wherever the edge runs. */
export const EDGE_NAME = 'edge.quayside.internal';

/**
 * The link port takes two kinds of connection. A link is TLS. A tunnel is plain TCP, so that a client's bytes are not
 * encrypted twice: it starts with this byte, which starts no TLS record, and a token that was sent over a link.
 */
export const TUNNEL_MARK = 0x51;
export const TOKEN_BYTES = 32;
export const TOKEN_LIFETIME_MS = 10_000;
/** The most tunnels that an edge may have asked for on one link and not used. */
export const MAX_SPARE_TUNNELS = 128;

/** For every connection at either end. Probes find a peer that is gone, and keep a firewall from forgetting one. */
export const TCP_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 } as const;
