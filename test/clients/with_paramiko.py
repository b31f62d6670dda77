import json, os, shutil, sys
import paramiko

target, steps = json.load(sys.stdin)


def sftp_operations(sftp):
    def resume_upload(remote, local):
        with open(local, "rb") as source, sftp.open(remote, "ab") as rest:
            source.seek(rest.tell())
            shutil.copyfileobj(source, rest)

    def resume_download(remote, local):
        with sftp.open(remote, "rb") as source, open(local, "ab") as rest:
            source.seek(os.path.getsize(local))
            shutil.copyfileobj(source, rest)

    return {
        "upload": lambda remote, local: sftp.put(local, remote),
        "list": lambda remote, _: print(*sftp.listdir(remote), sep="\n"),
        "download": sftp.get,
        "resumeUpload": resume_upload,
        "resumeDownload": resume_download,
        "rename": sftp.rename,
        "makeFolder": lambda remote, _: sftp.mkdir(remote),
        "removeFolder": lambda remote, _: sftp.rmdir(remote),
        "delete": lambda remote, _: sftp.remove(remote),
    }


def scp_operations(transport):
    import scp

    client = scp.SCPClient(transport, socket_timeout=50)
    return {"upload": lambda remote, local: client.put(local, remote), "download": client.get}


with paramiko.SSHClient() as ssh:
    ssh.load_system_host_keys(target["knownHosts"])
    ssh.connect("127.0.0.1", target["port"], target["user"], target["password"], allow_agent=False, look_for_keys=False)
    operations = scp_operations(ssh.get_transport()) if target["protocol"] == "scp" else sftp_operations(ssh.open_sftp())
    for step in steps:
        operations[step["operation"]](step["remote"], step["other"])
