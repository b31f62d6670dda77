apiVersion: v2
name: quayside
description: Managed file transfer over SFTP, FTPS and HTTPS, with rules, an audit trail and an edge for the DMZ
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
keywords: [sftp, ftps, mft, file-transfer]
