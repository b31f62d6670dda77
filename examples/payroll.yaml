# A branch office uploads encrypted timesheets. Quayside decrypts them and delivers them to the payroll bureau.
# Put the four key files beside this one, and give the bureau's address.
apiVersion: quayside/v1
sites:
  - name: default
    users:
      - login: north-branch
        sshKeys: [{ file: north-branch.pub }]
    pgpKeys:
      - name: payroll
        key: { file: payroll-secret.asc } # gpg --armor --export-secret-keys
    connections:
      - name: bureau
        url: sftp://client42@bureau.example.com/timesheets
        privateKey: { file: bureau_key }
        hostKey: { file: bureau_known_hosts } # ssh-keyscan, checked against the bureau's fingerprint
    rules:
      - name: Timesheets to the bureau
        on: file.uploaded
        steps:
          - if:
              all:
                - { property: USER.LOGIN, equals: north-branch }
                - { property: FS.FILE_NAME, matches: '*.pgp, *.gpg' }
            then:
              - pgp: { operation: decrypt, key: payroll }
                onFailure:
                  - log: { level: error, message: '%FS.FILE_NAME% was not sent: %RULE.ERROR%' }
                  - stop: rule
              - upload: { connection: bureau, to: '/%EVENT.DATESTAMP%-%FS.FILE_NAME%', whenExists: numerate }
