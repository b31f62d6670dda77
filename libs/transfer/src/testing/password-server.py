"""An SFTP server on a free loopback port that admits one password by one method. Prints its port and host key."""
import asyncio
import sys

import asyncssh

method, password, folder = sys.argv[1:]


class Server(asyncssh.SSHServer):
    def password_auth_supported(self):
        return method == "password"

    def validate_password(self, username, given):
        return given == password

    def kbdint_auth_supported(self):
        return method == "keyboard-interactive"

    def get_kbdint_challenge(self, username, lang, submethods):
        return "", "", "", [("Password:", False)]

    def validate_kbdint_response(self, username, responses):
        return responses == [password]


async def main():
    key = asyncssh.generate_private_key("ssh-ed25519")
    server = await asyncssh.listen(
        "127.0.0.1",
        0,
        server_factory=Server,
        server_host_keys=[key],
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=folder),
    )
    print(server.sockets[0].getsockname()[1], key.get_fingerprint(), flush=True)
    await asyncio.get_running_loop().run_in_executor(None, sys.stdin.read)


asyncio.run(main())
