# Two or more of each service, on different nodes, with an outside PostgreSQL and a three-node NATS.
# Make the Secrets first (docs/kubernetes.md), and name a storage class that offers ReadWriteMany.
defaults:
  replicas: 2
  spread:
    kubernetes.io/hostname: DoNotSchedule

services:
  gateway: &scaled
    autoscaling: { enabled: true, minReplicas: 2, maxReplicas: 6 }
  rules: *scaled

service:
  type: LoadBalancer

files:
  accessMode: ReadWriteMany
  storageClass: shared
  size: 500Gi

database:
  existingSecret: quayside-database-url
nats:
  existingSecret: quayside-nats-url
  replicas: 3
masterKey:
  existingSecret: quayside-own-master-key

# Needs the Prometheus operator.
serviceMonitor:
  enabled: true
