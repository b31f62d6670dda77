# Only edges, for a cluster in the DMZ. The inside release takes dmz-inside.yaml. Replace the addresses with yours.
edgeOnly: true

services:
  edge:
    replicas: 2
    spread:
      kubernetes.io/hostname: DoNotSchedule

service:
  type: LoadBalancer

edge:
  pods:
    - passiveAddress: 203.0.113.10
    - passiveAddress: 203.0.113.11
  link:
    # Add the annotation that makes your provider's load balancer a private one.
    annotations: {}
    sourceRanges: [198.51.100.0/24]

tls:
  existingSecrets:
    # A copy of the inside release's Secret of this name.
    edge: quayside-tls-edge
