# A supplier with a quota, and an encrypted price list that an editor keeps up for them.
apiVersion: quayside/v1
sites:
  - name: default
    bannedFiles: ['*.exe, *.bat']
    templates:
      - name: suppliers
        settings:
          quota: 8MiB
          lockout: { attempts: 4, within: 10m, lockFor: 1h }
    groups:
      - name: price-readers
    users:
      - login: mill
        password: { env: MILL_PASSWORD }
        template: suppliers
        groups: [price-readers]
      - login: editor
        password: { env: EDITOR_PASSWORD }
        settings: { homeIsRoot: false }
    folders:
      - path: /Usr/mill/prices
        encrypted: true
        inherit: false
        permissions:
          - { group: price-readers, allow: [list, showInParent, download] }
          - { user: editor, allow: [list, showInParent, upload, delete] }
