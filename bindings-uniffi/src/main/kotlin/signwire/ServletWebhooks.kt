package signwire

import jakarta.servlet.http.HttpServletRequest
import jakarta.servlet.http.HttpServletResponse
import signwire.internal.HeldResponse
import signwire.internal.badArgument
import java.io.IOException

/**
 * Webhooks from a Jakarta servlet request, as in Tomcat, Jetty and Spring MVC. Nothing else may have read its body.
 *
 * These read the body no further than the verifier's limit. They take the URL, the method and, if the verifier needs
 * it, the address from the request, unless the options give them. Behind a proxy, give the public URL.
 *
 * Those that take the response write the whole reply. Route GET to them as well as POST, for handshakes.
 */
public object ServletWebhooks {
    /** [Verifier.verify] for [request]. It answers nothing, so a provider with a handshake needs an [Inbox]. */
    @JvmStatic
    @JvmOverloads
    @Throws(IOException::class)
    public fun verify(
        verifier: Verifier,
        request: HttpServletRequest,
        options: VerifyOptions = Verifier.NONE,
    ): Webhook = verifier.verify(body(request, verifier), headers(request), completed(options, request, verifier))

    /** [Inbox.handle] for [request]. Answer with the receipt's status, headers and body. */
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

    /**
     * [Inbox.handle] for [request], answered on [response]. The provider gets the handler's own reply if it gives one,
     * and otherwise the receipt's. Only a 2xx counts as handled: after any other status, or an exception, the receipt
     * has the status 500 and the provider's next attempt runs the handler again.
     */
    @JvmStatic
    @JvmOverloads
    @Throws(IOException::class)
    public fun handle(
        inbox: Inbox,
        request: HttpServletRequest,
        response: HttpServletResponse,
        options: VerifyOptions = Verifier.NONE,
        handler: ServletWebhookHandler,
    ): Receipt {
        val verifier = inbox.verifier
        val body = body(request, verifier)
        var own: HeldResponse? = null
        val receipt = inbox.handleIf(body, headers(request), completed(options, request, verifier)) { hook ->
            val held = run(handler, hook, request, response)
            own = held.takeIf { it.replied }
            held.status in 200..299
        }
        own?.send() ?: write(receipt, response)
        return receipt
    }

    /** [Inbox.accept] for [request]. Answer with the receipt's status, headers and body. */
    @JvmStatic
    @JvmOverloads
    @Throws(IOException::class)
    public fun accept(inbox: Inbox, request: HttpServletRequest, options: VerifyOptions = Verifier.NONE): Receipt =
        inbox.accept(body(request, inbox.verifier), headers(request), completed(options, request, inbox.verifier))

    /** [Inbox.accept] for [request], answered on [response]. */
    @JvmStatic
    @JvmOverloads
    @Throws(IOException::class)
    public fun accept(
        inbox: Inbox,
        request: HttpServletRequest,
        response: HttpServletResponse,
        options: VerifyOptions = Verifier.NONE,
    ): Receipt = accept(inbox, request, options).also { write(it, response) }

    private fun run(
        handler: ServletWebhookHandler,
        hook: Webhook,
        request: HttpServletRequest,
        response: HttpServletResponse,
    ): HeldResponse {
        val wasAsync = request.isAsyncStarted
        response.status = HttpServletResponse.SC_OK
        try {
            val held = HeldResponse(response).also { handler.handle(hook, it) }
            check(wasAsync || !request.isAsyncStarted) { "a webhook's handler cannot reply later; use accept" }
            return held
        } catch (thrown: Throwable) {
            if (!response.isCommitted) response.reset()
            throw thrown
        }
    }

    private fun write(receipt: Receipt, response: HttpServletResponse) {
        if (response.isCommitted) return
        response.status = receipt.status
        receipt.headers.forEach { (name, value) -> response.setHeader(name, value) }
        if (receipt.body.isEmpty()) return
        response.setContentLength(receipt.body.size)
        response.outputStream.write(receipt.body)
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
        val method = options.method ?: request.method
        val url = withQuery(options.url ?: request.requestURL.toString(), method, request.queryString)
        val located = options.url(url).method(method)
        return if (verifier.needsRemoteIp) located.remoteIp(options.remoteIp ?: request.remoteAddr) else located
    }

    /** A URL gets the request's query if it has none. A handshake by GET adds its fields to one that it has. */
    private fun withQuery(url: String, method: String, query: String?): String {
        val fits = query != null && ('?' !in url || (method == "GET" && url.substringAfter('?') in query))
        return if (fits) "${url.substringBefore('?')}?$query" else url
    }
}

/** Acts on a genuine delivery, and may reply to it. It reports failure by throwing, or by a status that is not 2xx. */
public fun interface ServletWebhookHandler {
    /** What it writes to [reply] is sent once it has returned, and not at all if it throws. */
    @Throws(Exception::class)
    public fun handle(hook: Webhook, reply: HttpServletResponse)
}
