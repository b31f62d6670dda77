"""An identity provider made of pysaml2. It prints its port, and ends with its input.

The header X-Person, in JSON, stands for its sign-in page, and says what is to be special about the response.
"""

import json
import re
import ssl
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, saml, samlp, xmldsig
from saml2.config import IdPConfig
from saml2.metadata import entity_descriptor
from saml2.server import Server

folder = sys.argv[1]


def configuration(key, trusted=None):
    url = f"https://127.0.0.1:{server.server_port}/sso"
    endpoints = {"single_sign_on_service": [(url, BINDING_HTTP_POST), (url, BINDING_HTTP_REDIRECT)]}
    policy = {"default": {"lifetime": {"minutes": 5}, "name_form": saml.NAME_FORMAT_URI}}
    return IdPConfig().load(
        {
            "entityid": "urn:example:provider",
            "service": {"idp": {"endpoints": endpoints, "policy": policy}},
            "key_file": f"{folder}/{key}.key",
            "cert_file": f"{folder}/{key}.crt",
            "additional_cert_files": [f"{folder}/second.crt"],
            "encryption_keypairs": [{"key_file": f"{folder}/stranger.key", "cert_file": f"{folder}/stranger.crt"}],
            "xmlsec_binary": "/usr/bin/xmlsec1",
            "metadata": {"inline": [trusted] if trusted else []},
        }
    )


def respond(fields, binding, person):
    provider = Server(config=configuration(person.get("key", "first"), server.trusted))
    request = provider.parse_authn_request(fields["SAMLRequest"], binding).message
    arguments = provider.response_args(request, [BINDING_HTTP_POST])
    signs = person.get("signs", "assertion")
    if person.get("isRefused"):
        status = (samlp.STATUS_AUTHN_FAILED, "Not today")
        xml = str(provider.create_error_response(request.id, arguments["destination"], status))
    else:
        name_format = person.get("format") or request.name_id_policy.format or saml.NAMEID_FORMAT_UNSPECIFIED
        response = provider.create_authn_response(
            person.get("attributes", {}),
            name_id=saml.NameID(format=name_format, text=person["name"]),
            authn={"class_ref": saml.AUTHN_PASSWORD_PROTECTED},
            sign_assertion=signs == "assertion",
            sign_response=signs == "response",
            sign_alg=xmldsig.SIG_RSA_SHA1 if person.get("sha1") else xmldsig.SIG_RSA_SHA256,
            digest_alg=xmldsig.DIGEST_SHA256,
            **arguments,
        )
        xml = str(response)
    if "edit" in person:
        xml, count = re.subn(*person["edit"], xml)
        assert count > 0
        xml = provider.sec.sign_statement(xml, f"{saml.NAMESPACE}:Assertion", node_id=re.findall(' ID="(.*?)"', xml)[1])
    page = provider.apply_binding(BINDING_HTTP_POST, xml, arguments["destination"], fields["RelayState"], response=True)
    return page["data"]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/metadata":
            return self.send(str(entity_descriptor(configuration("first"))))
        self.sign_in(urlsplit(self.path).query, BINDING_HTTP_REDIRECT)

    def do_POST(self):
        self.sign_in(self.body(), BINDING_HTTP_POST)

    def do_PUT(self):
        server.trusted = self.body()
        self.send("")

    def sign_in(self, encoded, binding):
        self.send(respond(dict(parse_qsl(encoded)), binding, json.loads(self.headers["X-Person"].encode("latin-1"))))

    def body(self):
        return self.rfile.read(int(self.headers["Content-Length"])).decode()

    def send(self, text):
        self.send_response(200)
        self.send_header("Content-Length", len(text.encode()))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


server = HTTPServer(("127.0.0.1", 0), Handler)
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(f"{folder}/first.crt", f"{folder}/first.key")
server.socket = context.wrap_socket(server.socket, server_side=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.read()
