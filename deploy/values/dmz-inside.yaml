# The inside half of dmz.yaml, to go with ha.yaml. It runs no edge, and has no Service for clients.
edge:
  enabled: false
  # The DMZ release's Services <name>-link-N.
  addresses: ['192.0.2.10:9467', '192.0.2.11:9467']
