"""uvicorn's HTTP protocol, ignoring an `Upgrade` header as RFC 9110, section 7.8, allows.

Java's `HttpClient` and `curl --http2` offer `Upgrade: h2c`. httptools takes whatever follows the
head of such a request for the new protocol, so uvicorn drops the body. Its `h11` protocol does
not, but is several times slower at every request.

This overrides private methods, so pyproject.toml allows only the tested versions of uvicorn.
"""

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class IgnoreUpgrades(HttpToolsProtocol):
    """Parses a request that offers an upgrade again, without the offer. Others are parsed once."""

    def data_received(self, data: bytes | memoryview) -> None:
        self._unset_keepalive_if_required()
        try:
            while True:
                try:
                    return self.parser.feed_data(data)
                except HttpParserUpgrade as stop:
                    data = memoryview(data)[stop.args[0] :]
                self._parse_head_again()
        except (HttpParserError, HttpParserUpgrade):  # The latter for CONNECT: we are no proxy.
            message = "Invalid HTTP request received."
            self.logger.warning(message)
            self.send_400_response(message)

    def _should_upgrade(self) -> bool:
        """Asked only of a request that offers an upgrade. True keeps it from the application."""
        return True

    def _parse_head_again(self) -> None:
        """Give a new parser the latest request's line and headers, less `Upgrade`."""
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        # After `Connection: close`, the old parser would take nothing more.
        self.parser = HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn does.
        self.parser.feed_data(b"\r\n".join(lines) + b"\r\n\r\n")
