package signwire

import jakarta.servlet.http.HttpServletRequest
import signwire.internal.badArgument
import java.io.IOException

/**
 * Webhooks from a Jakarta servlet request, as in Tomcat, Jetty and Spring MVC. Nothing else may have read its body.
 *
 * These read the body no further than the verifier's limit. They take the URL, the method and, if the verifier needs
 * it, the address from the request, unless the options give them. Behind a proxy, give the public URL.
 */
public object ServletWebhooks {
    /** [Verifier.verify] for [request]. */
    @JvmStatic
    @JvmOverloads
    @Throws(IOException::class)
    public fun verify(
        verifier: Verifier,
        request: HttpServletRequest,
        options: VerifyOptions = Verifier.NONE,
    ): Webhook = verifier.verify(body(request, verifier), headers(request), completed(options, request, verifier))

    /** [Inbox.handle] for [request]. */
    @JvmStatic
    @JvmOverloads
    @Throws(IOException::class)
    public fun handle(
        inbox: Inbox,
        request: HttpServletRequest,
        options: VerifyOptions = Verifier.NONE,
        handler: WebhookHandler,
    ): Receipt {
        val verifier = inbox.verifier
        return inbox.handle(body(request, verifier), headers(request), completed(options, request, verifier), handler)
    }

    private fun body(request: HttpServletRequest, verifier: Verifier): ByteArray {
        val body = try {
            request.inputStream.readNBytes(verifier.maxBodyBytes + 1)
        } catch (_: IllegalStateException) {
            null
        }
        return body?.takeUnless { it.isEmpty() && request.contentLengthLong > 0 } ?: throw badArgument(
            "the request's body was already read, so its raw bytes are lost; " +
                "verify before any getParameter, getReader, @RequestBody or filter that reads it",
        )
    }

    /** A container makes a character of each byte, and the bytes are what was signed. */
    private fun headers(request: HttpServletRequest) = request.headerNames.asSequence().associateWith { name ->
        request.getHeaders(name).toList().map { String(it.toByteArray(Charsets.ISO_8859_1)) }
    }

    private fun completed(options: VerifyOptions, request: HttpServletRequest, verifier: Verifier): VerifyOptions {
        val url = options.url ?: "${request.requestURL}${request.queryString?.let { "?$it" }.orEmpty()}"
        val located = options.url(url).method(options.method ?: request.method)
        return if (verifier.needsRemoteIp) located.remoteIp(options.remoteIp ?: request.remoteAddr) else located
    }
}
