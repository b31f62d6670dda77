# Delivers each CSV file that is uploaded to the folder /Delivered/<login> of the site. It needs no other server.
apiVersion: quayside/v1
sites:
  - name: default
    rules:
      - name: Deliver CSV files
        on: file.uploaded
        steps:
          - if:
              all:
                - { property: FS.FILE_NAME, matches: '*.csv' }
            then:
              - upload: { to: '/Delivered/%USER.LOGIN%/', createFolders: true, whenExists: numerate }
