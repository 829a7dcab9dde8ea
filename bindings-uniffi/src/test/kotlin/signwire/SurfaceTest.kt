package signwire

import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Assertions.assertNotNull
import org.junit.jupiter.api.Test
import java.io.File
import java.util.jar.JarFile
import kotlin.reflect.KCallable
import kotlin.reflect.KClass
import kotlin.reflect.KFunction
import kotlin.reflect.KProperty
import kotlin.reflect.KType
import kotlin.reflect.KVisibility
import kotlin.reflect.full.declaredMembers
import kotlin.reflect.full.extensionReceiverParameter
import kotlin.reflect.full.valueParameters
import kotlin.reflect.jvm.javaGetter
import kotlin.reflect.jvm.javaType
import kotlin.reflect.jvm.kotlinFunction

/** The jar's public surface, against the snapshot. `SIGNWIRE_UPDATE_SNAPSHOTS=1` rewrites that. */
class SurfaceTest {
    private val jar = File(Client::class.java.protectionDomain.codeSource.location.toURI())
    private val entries = JarFile(jar).use { it.stream().map { entry -> entry.name }.toList() }

    @Test
    fun `the jar carries the native library`() {
        assertNotNull(entries.singleOrNull { it.startsWith("${com.sun.jna.Platform.RESOURCE_PREFIX}/libsignwire") })
    }

    @Test
    fun `the surface is the snapshot`() {
        val classes = entries.filter { it.endsWith(".class") }.map { it.removeSuffix(".class").replace('/', '.') }
        val surface = classes.sorted().flatMap { describe(Class.forName(it, false, javaClass.classLoader)) }
        val text = surface.joinToString("") {
            it.replace(Regex("""\b(kotlin|signwire)\.(?!time)(collections\.)?| /\*.*?\*/"""), "") + "\n"
        }
        val snapshot = ROOT.resolve("tests/surface/jvm.txt")
        if (System.getenv("SIGNWIRE_UPDATE_SNAPSHOTS") == "1") snapshot.apply { parentFile.mkdirs() }.writeText(text)
        assertEquals(snapshot.readText(), text, "if the change is meant, run with SIGNWIRE_UPDATE_SNAPSHOTS=1")
    }

    private fun describe(type: Class<*>): List<String> = when (type.getAnnotation(Metadata::class.java)?.kind) {
        CLASS -> if (isPublic(type)) listOf(heading(type.kotlin)) + members(type.kotlin) else emptyList()

        FILE -> lines(type.declaredMethods.mapNotNull { it.kotlinFunction }).let {
            if (it.isEmpty()) {
                it
            } else {
                listOf("file ${type.name}") +
                    it
            }
        }

        else -> emptyList()
    }

    private fun isPublic(type: Class<*>) = generateSequence(type) { it.enclosingClass }.all {
        it.canonicalName != null &&
            it.kotlin.visibility == KVisibility.PUBLIC
    }

    private fun heading(type: KClass<*>): String {
        val kind = when {
            type.java.isEnum -> "enum"
            type.java.isInterface -> "interface"
            type.isCompanion || type.java.fields.any { it.name == "INSTANCE" } -> "object"
            else -> if (type.isOpen) "open class" else "class"
        }
        val parents = type.java.enumConstants?.asList() ?: type.supertypes.filter { it.classifier != Any::class }
        return "$kind ${type.qualifiedName}" + if (parents.isEmpty()) "" else parents.joinToString(prefix = ": ")
    }

    private fun members(type: KClass<*>) = if (type.java.isEnum) {
        emptyList()
    } else {
        lines(type.declaredMembers + type.constructors)
    }

    private fun lines(members: Collection<KCallable<*>>) =
        members.filter { it.visibility == KVisibility.PUBLIC }.map { "    ${signature(it)}" }.distinct().sorted()

    private fun signature(member: KCallable<*>): String {
        if (member is KProperty<*>) return "val ${member.name}: ${member.returnType} as ${member.javaGetter?.name}()"
        val parameters = member.valueParameters.joinToString {
            "${if (it.isVararg) "vararg " else ""}${it.name}: ${name(it.type)}${if (it.isOptional) " = ..." else ""}"
        }
        val marks = member.annotations.filterIsInstance<JvmStatic>().map { "static " } +
            listOfNotNull("suspend ".takeIf { (member as KFunction<*>).isSuspend })
        val receiver = member.extensionReceiverParameter?.let { "${it.type}." }.orEmpty()
        return "fun $receiver${member.name}($parameters): ${member.returnType} ${marks.joinToString("")}".trim()
    }

    /** Reflection has no name for the type of a suspending lambda. */
    private fun name(type: KType) = if (type.classifier == null) "${type.javaType}" else "$type"

    private companion object {
        const val CLASS = 1
        const val FILE = 2
    }
}
