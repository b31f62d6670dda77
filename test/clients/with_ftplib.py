import ftplib, json, os, ssl, sys

target, steps = json.load(sys.stdin)
context = ssl.create_default_context()
context.check_hostname, context.verify_mode = False, ssl.CERT_NONE


class ImplicitTls(ftplib.FTP_TLS):
    """ftplib has only the explicit kind. This starts TLS before the greeting is read."""

    def secure(self):
        self.sock = context.wrap_socket(self.sock)
        self.file = self.sock.makefile("r", encoding=self.encoding)

    def getresp(self):
        if not isinstance(self.sock, ssl.SSLSocket):
            self.secure()
        return super().getresp()


def upload(remote, local, start=None):
    with open(local, "rb") as file:
        file.seek(start or 0)
        ftp.storbinary("STOR " + remote, file, rest=start)


def download(remote, local, start=None):
    with open(local, "ab") as file:
        ftp.retrbinary("RETR " + remote, file.write, rest=start)


secured = {"ftpsExplicit": ftplib.FTP_TLS, "ftpsImplicit": ImplicitTls}.get(target["protocol"])
with secured(context=context) if secured else ftplib.FTP() as ftp:
    ftp.connect("127.0.0.1", target["port"])
    ftp.login(target["user"], target["password"])
    if secured:
        ftp.prot_p()
    operations = {
        "upload": upload,
        "list": lambda remote, _: print(*(name for name, _ in ftp.mlsd(remote)), sep="\n"),
        "download": download,
        "resumeUpload": lambda remote, local: upload(remote, local, ftp.size(remote)),
        "resumeDownload": lambda remote, local: download(remote, local, os.path.getsize(local)),
        "rename": ftp.rename,
        "makeFolder": lambda remote, _: ftp.mkd(remote),
        "removeFolder": lambda remote, _: ftp.rmd(remote),
        "delete": lambda remote, _: ftp.delete(remote),
    }
    for step in steps:
        operations[step["operation"]](step["remote"], step["other"])
