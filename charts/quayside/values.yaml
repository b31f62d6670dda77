# docs/kubernetes.md explains these values, and deploy/values/ has sets of them to start from.

# Install only edges, for a cluster in the DMZ.
edgeOnly: false
# Begins the name of every resource. Default: the release's name, with "-quayside" unless it holds that.
fullnameOverride: ''
clusterDomain: cluster.local
logLevel: info
# Where pods listen. Use '::' in a cluster with IPv6.
listen: 0.0.0.0

image:
  # Build it from deploy/Dockerfile.
  repository: quayside
  # Default: the chart's appVersion. A digest wins over the tag.
  tag: ''
  digest: ''
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# Who the services run as, and who owns the files. Use null where the cluster gives out these IDs.
runAsUser: 10001
runAsGroup: 10001

# What every service gets, unless its entry in `services` says otherwise. Maps are merged, and lists are replaced.
defaults:
  replicas: 1
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 4
    # Percent of the CPU request.
    targetCpu: 80
  # Of the disruption budget.
  maxUnavailable: 1
  # How long a pod that is told to stop may finish its work.
  drainSeconds: 30
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 768Mi }
  # Node labels to spread the replicas over, each with ScheduleAnyway or DoNotSchedule.
  spread:
    kubernetes.io/hostname: ScheduleAnyway
    topology.kubernetes.io/zone: ScheduleAnyway
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
  # The edge takes these four from its own entry only, so that no secret reaches it by mistake.
  serviceAccountAnnotations: {}
  env: []
  volumes: []
  volumeMounts: []

services:
  edge:
    drainSeconds: 300
    resources:
      requests: { cpu: 250m, memory: 128Mi }
  gateway:
    drainSeconds: 300
    resources:
      requests: { cpu: 500m, memory: 256Mi }
      limits: { memory: 2Gi }
  rules:
    drainSeconds: 300
    resources:
      requests: { cpu: 250m, memory: 256Mi }
      limits: { memory: 2Gi }
  auth: {}
  vfs: {}
  keys: {}
  audit: {}
  admin: {}

# The ports of the sites' listeners. Add an entry for each further listener, and set one to null to leave it out.
ports:
  sftp: { port: 2222, servicePort: 22 }
  https: { port: 8443, servicePort: 443 }
  # FTP ports are on each edge pod's own Service, since a data connection must reach the pod of its session.
  ftp: { port: 2121, servicePort: 21, ftp: true }
  ftps-implicit: { port: 2990, servicePort: 990, ftp: true }

# The Services that clients connect to.
service:
  type: ClusterIP
  # Not for the FTP Services, as they may name one address.
  annotations: {}
  loadBalancerClass: ''
  loadBalancerSourceRanges: []
  # Local keeps the client's address, which the audit trail, IP rules and FTP's data connections rely on.
  externalTrafficPolicy: Local

edge:
  # Run edge pods in this release. With neither these nor `addresses`, clients connect to the gateways, without FTP.
  enabled: true
  # `host:port` of edges that run elsewhere. A name may stand for several.
  addresses: []
  passive:
    firstPort: 50000
    # Pod N has the Nth slice of this size.
    portsPerPod: 20
    # For each pod's FTP Service.
    annotations: {}
  # For pod 0, pod 1 and so on: passiveAddress (the IPv4 address that clients reach it at), and annotations and
  # linkAnnotations for its two Services.
  pods: []
  # With edgeOnly: each pod's Service for the inside to dial, and the address ranges that the inside dials from.
  link:
    type: LoadBalancer
    annotations: {}
    sourceRanges: []
  # Lets the edges connect to partners for the inside, and to these name servers. They never get the cluster's DNS.
  outbound:
    enabled: false
    nameservers: []
    # Must cover the cluster and the inside network.
    except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]

adminApi:
  type: ClusterIP
  annotations: {}
  # NetworkPolicy peers that may connect. `kubectl port-forward` needs none.
  from: []
  # More DNS names and IP addresses for the generated certificate.
  hosts: []
  # A Secret with tls.crt, tls.key and ca.crt. The certificate must name <fullname>-api.<namespace>.svc too.
  existingSecret: ''

# The sites' files.
files:
  existingClaim: ''
  # With ReadWriteOnce, the gateway, vfs and rules have one replica each, on one node.
  accessMode: ReadWriteOnce
  size: 20Gi
  storageClass: ''
  # More volumes that the API may name, such as { path: /mnt/erp, volume: { persistentVolumeClaim: { claimName: erp } } }.
  localFolders: []

database:
  # A Secret whose key `url` is postgres://user:password@host:port/database. Without it, the release runs one PostgreSQL.
  existingSecret: ''
  key: url
  # Connections for each pod.
  poolSize: 12
  bundled:
    image: postgres:18
    size: 10Gi
    storageClass: ''
    resources:
      requests: { cpu: 250m, memory: 256Mi }
      limits: { memory: 2Gi }

nats:
  # A Secret whose key `url` is nats://user:password@host:port, or several with commas. Without it, the release runs one.
  existingSecret: ''
  key: url
  # Copies of each stream, in an outside cluster.
  replicas: 1
  bundled:
    image: nats:2.14
    size: 5Gi
    storageClass: ''
    resources:
      requests: { cpu: 100m, memory: 64Mi }
      limits: { memory: 512Mi }

# A ConfigMap whose key ca.crt holds more authorities to trust, as for an outside PostgreSQL or NATS.
trustedAuthorities: ''

masterKey:
  # A Secret with the key master.key.
  existingSecret: ''

administrator:
  login: admin
  # A Secret with the keys login, password and token. The chart's jobs use the token.
  existingSecret: ''

# Lets the rules of these sites make backups. Both or neither.
backups:
  sites: []
  # A Secret with the key passphrase.
  existingSecret: ''

# The certificates that the services show each other.
tls:
  # An upgrade renews those that have used up a third of this.
  days: 1095
  # For each entry of `services`, a Secret with tls.crt, tls.key and ca.crt. Name all or none.
  existingSecrets: {}

# Applied by `quayside apply` after each install and upgrade.
configuration:
  # The file, as one text (`text: |`, or --set-file). As a map, Helm would turn `on` into `true` and `007` into `7`.
  text: ''
  prune: false
  # Name and content of files beside it, for `{ file: NAME }`.
  files: {}
  # Secrets whose keys are files beside it too.
  fileSecrets: []
  # Secrets whose keys are variables, for `{ env: NAME }`.
  envSecrets: []

networkPolicy:
  enabled: true
  # Peers that may read /metrics.
  metricsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  # Where the inside services may connect, besides each other and DNS. Partners' servers, object stores, the mail server
  # and an outside PostgreSQL or NATS must be covered. The default is anywhere.
  insideEgress:
    - {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
