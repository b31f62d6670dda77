# Everything on one small node, such as kind or minikube, with one rule to try. Add a user with `quayside users`.
defaults:
  resources:
    requests: { cpu: 25m, memory: 128Mi }

services:
  edge: &small
    drainSeconds: 10
    resources:
      requests: { cpu: 50m, memory: 128Mi }
  gateway: *small
  rules: *small

files:
  size: 2Gi
database:
  bundled:
    size: 2Gi
    resources:
      requests: { cpu: 50m }
nats:
  bundled:
    size: 1Gi
    resources:
      requests: { cpu: 25m }

configuration:
  text: |
    apiVersion: quayside/v1
    sites:
      - name: default
        rules:
          - name: Deliver uploads
            on: file.uploaded
            steps:
              - upload: { to: '/Delivered/%USER.LOGIN%/', createFolders: true, whenExists: numerate }
