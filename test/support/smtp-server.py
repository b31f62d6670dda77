"""aiosmtpd. Prints its ports, then one JSON line for each mail. Arguments: a certificate, its key, and the address."""

import asyncio
import email
import email.policy
import json
import logging
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult


class Handler:
    def __init__(self):
        self.deferred = set()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such mailbox"
        if address.startswith("greylisted@") and address not in self.deferred:
            self.deferred.add(address)
            return "451 Try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        received = {
            "to": envelope.rcpt_tos,
            "from": str(mail["From"]),
            "subject": str(mail["Subject"]),
            "text": mail.get_content(),
            "isSecure": server.transport.get_extra_info("ssl_object") is not None,
            "isSignedIn": bool(session.authenticated),
        }
        print(json.dumps(received), flush=True)
        return "250 OK"


def authenticate(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"postman", b"smtp secret"), handled=False)


async def main():
    logging.disable(logging.CRITICAL)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*sys.argv[1:3])
    handler = Handler()

    async def listen(implicit=None, **options):
        def serve():
            return SMTP(handler, hostname="localhost", authenticator=authenticate, **options)

        server = await asyncio.get_running_loop().create_server(serve, sys.argv[3], 0, ssl=implicit)
        return server.sockets[0].getsockname()[1]

    ports = {
        "none": await listen(),
        "startTls": await listen(tls_context=tls),
        "tls": await listen(tls, auth_require_tls=False),
    }
    print(json.dumps(ports), flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())
