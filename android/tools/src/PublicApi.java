import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.objectweb.asm.Type;

/**
 * The public SDK of one API level, read from NativeScript's typings, which are generated from that level's android.jar.
 * They give every numeric type as "number", so two overloads that differ only in that are not told apart. They
 * lack java.util.function, which therefore counts as hidden.
 */
final class PublicApi {
  private static final Pattern SCOPE = Pattern.compile("(\t*)(?:declare|export) (?:abstract )?(module|class) ([\\w$]+).*");
  private static final Pattern MEMBER = Pattern.compile("\t+public (?:static )?\"?([\\w$]+)\"?(?:\\((.*)\\))?(?:: .*)?;");
  private static final Pattern TYPE_ARGUMENTS = Pattern.compile("<[^<>]*>");

  /** Each class's lines, which are parsed only when it is asked about. */
  private final Map<String, List<String>> classes = new HashMap<>();

  PublicApi(Path typings) throws IOException {
    Deque<String> scopes = new ArrayDeque<>();
    List<String> members = new ArrayList<>();
    for (String line : Files.readAllLines(typings)) {
      if (line.contains("\tpublic ")) {
        members.add(line);
        continue;
      }
      Matcher scope = SCOPE.matcher(line);
      if (line.endsWith("{") && scope.matches()) {
        while (scopes.size() > scope.group(1).length()) {
          scopes.removeLast();
        }
        scopes.addLast(scope.group(3));
        if ("class".equals(scope.group(2))) {
          members = classes.computeIfAbsent(String.join(".", scopes), name -> new ArrayList<>());
        }
      }
    }
  }

  /** Takes an internal name, such as android/os/Build$VERSION. */
  boolean hasClass(String owner) {
    return classes.containsKey(dotted(owner));
  }

  /** Reports whether the class itself declares the field or method. */
  boolean declares(String owner, String name, String descriptor) {
    String wanted = "<init>".equals(name) ? "constructor" : name;
    return classes.getOrDefault(dotted(owner), List.of()).stream()
        .filter(line -> line.contains(wanted))
        .map(MEMBER::matcher)
        .filter(member -> member.matches() && member.group(1).equals(wanted))
        .anyMatch(member -> member.group(2) == null ? !descriptor.startsWith("(")
            : descriptor.startsWith("(") && fits(parameters(member.group(2)), Type.getArgumentTypes(descriptor)));
  }

  private static List<String> parameters(String list) {
    String plain = list;
    while (TYPE_ARGUMENTS.matcher(plain).find()) {
      plain = TYPE_ARGUMENTS.matcher(plain).replaceAll("");
    }
    return plain.isEmpty() ? List.of() : List.of(plain.replaceAll("[\\w$]+: ", "").split(", "));
  }

  private static boolean fits(List<String> declared, Type[] called) {
    if (declared.size() != called.length) {
      return false;
    }
    for (int i = 0; i < called.length; i++) {
      String type = declared.get(i);
      boolean anyObject = "any".equals(type) || type.matches("[A-Z]\\w*");
      if (!type.equals(typeScript(called[i])) && !(anyObject && called[i].getSort() >= Type.ARRAY)) {
        return false;
      }
    }
    return true;
  }

  private static String typeScript(Type type) {
    return switch (type.getSort()) {
      case Type.BOOLEAN -> "boolean";
      case Type.CHAR -> "string";
      case Type.ARRAY -> "androidNative.Array";
      case Type.OBJECT -> type.getInternalName().matches("java/lang/(String|CharSequence)") ? "string" : dotted(type.getInternalName());
      default -> "number";
    };
  }

  private static String dotted(String internalName) {
    return internalName.replace('/', '.').replace('$', '.');
  }
}
