import asyncio, json, os, sys
import asyncssh

target, steps = json.load(sys.stdin)


def sftp_operations(sftp):
    async def show(remote, _):
        print(*await sftp.listdir(remote), sep="\n")

    async def resume_upload(remote, local):
        start = await sftp.getsize(remote)
        async with sftp.open(remote, "r+b") as rest:
            with open(local, "rb") as source:
                await rest.write(source.read()[start:], start)

    async def resume_download(remote, local):
        async with sftp.open(remote, "rb") as source:
            with open(local, "ab") as rest:
                rest.write(await source.read(offset=os.path.getsize(local)))

    return {
        "upload": lambda remote, local: sftp.put(local, remote),
        "list": show,
        "download": sftp.get,
        "resumeUpload": resume_upload,
        "resumeDownload": resume_download,
        "rename": sftp.rename,
        "makeFolder": lambda remote, _: sftp.mkdir(remote),
        "removeFolder": lambda remote, _: sftp.rmdir(remote),
        "delete": lambda remote, _: sftp.remove(remote),
    }


def scp_operations(ssh):
    return {
        "upload": lambda remote, local: asyncssh.scp(local, (ssh, remote)),
        "download": lambda remote, local: asyncssh.scp((ssh, remote), local),
    }


async def main():
    options = dict(username=target["user"], password=target["password"], known_hosts=target["knownHosts"])
    async with asyncssh.connect("127.0.0.1", target["port"], client_keys=None, config=None, **options) as ssh:
        operations = scp_operations(ssh) if target["protocol"] == "scp" else sftp_operations(await ssh.start_sftp_client())
        for step in steps:
            await operations[step["operation"]](step["remote"], step["other"])


asyncio.run(main())
