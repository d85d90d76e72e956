import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.Type;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.ClassNode;
import org.objectweb.asm.tree.FieldInsnNode;
import org.objectweb.asm.tree.InvokeDynamicInsnNode;
import org.objectweb.asm.tree.LdcInsnNode;
import org.objectweb.asm.tree.LineNumberNode;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.MethodNode;
import org.objectweb.asm.tree.TryCatchBlockNode;
import org.objectweb.asm.tree.TypeInsnNode;
import org.objectweb.asm.tree.analysis.AnalyzerException;

/**
 * Finds what would compile and then fail on a phone: a hidden API, an API above the minimum level that no comparison of
 * SDK_INT in the same method guards, and a lambda, which dx does not rewrite. The compiler copies constants, so their use
 * is not seen. Android's own classes must be on the class path, which gives their supertypes.
 */
final class ApiCheck {
  private final TreeMap<Integer, PublicApi> levels = new TreeMap<>();
  private final Map<String, ClassNode> ours = new TreeMap<>();
  private final Map<String, List<String>> supertypes = new HashMap<>();
  private final List<String> problems = new ArrayList<>();

  private ApiCheck() {}

  /** Takes the folder of typings, the minimum and the target level, and folders of classes. Prints each problem. */
  public static void main(String[] args) throws IOException, AnalyzerException {
    ApiCheck check = new ApiCheck();
    for (int level = Integer.parseInt(args[1]); level <= Integer.parseInt(args[2]); level++) {
      check.levels.put(level, new PublicApi(Path.of(args[0], "android-platform-" + level + ".d.ts")));
    }
    for (int i = 3; i < args.length; i++) {
      check.load(Path.of(args[i]));
    }
    for (ClassNode each : check.ours.values()) {
      check.checkClass(each);
    }
    check.problems.stream().distinct().forEach(System.out::println);
    System.exit(check.problems.isEmpty() ? 0 : 1);
  }

  private void load(Path folder) throws IOException {
    int before = ours.size();
    try (Stream<Path> files = Files.walk(folder)) {
      for (Path file : files.filter(path -> path.toString().endsWith(".class")).toList()) {
        ClassNode node = new ClassNode();
        new ClassReader(Files.readAllBytes(file)).accept(node, 0);
        ours.put(node.name, node);
        supertypes.put(node.name, Stream.concat(Stream.of(node.superName), node.interfaces.stream()).toList());
      }
    }
    if (ours.size() == before) {
      problems.add(folder + ": there are no classes to check");
    }
  }

  private void checkClass(ClassNode node) throws AnalyzerException {
    for (String supertype : supertypes.get(node.name)) {
      checkType(node.sourceFile, levels.firstKey(), Type.getObjectType(supertype));
    }
    for (MethodNode method : node.methods) {
      int[] lowest = Guards.lowestLevels(node.name, method, levels.firstKey());
      String place = node.sourceFile;
      for (TryCatchBlockNode block : method.tryCatchBlocks) {
        if (block.type != null) {
          checkType(place, lowest[method.instructions.indexOf(block.start)], Type.getObjectType(block.type));
        }
      }
      for (AbstractInsnNode instruction : method.instructions) {
        int level = lowest[method.instructions.indexOf(instruction)];
        if (instruction instanceof LineNumberNode line) {
          place = node.sourceFile + ":" + line.line;
        } else if (instruction instanceof MethodInsnNode call) {
          checkMember(place, level, call.owner, call.name, call.desc);
        } else if (instruction instanceof FieldInsnNode field) {
          checkMember(place, level, field.owner, field.name, field.desc);
        } else if (instruction instanceof TypeInsnNode type) {
          checkType(place, level, Type.getObjectType(type.desc));
        } else if (instruction instanceof LdcInsnNode constant && constant.cst instanceof Type type) {
          checkType(place, level, type);
        } else if (instruction instanceof InvokeDynamicInsnNode) {
          problems.add(place + ": dx does not rewrite a lambda or a method reference. Write a class");
        }
      }
    }
  }

  private void checkType(String place, int level, Type type) {
    Type element = type.getSort() == Type.ARRAY ? type.getElementType() : type;
    if (element.getSort() == Type.OBJECT && !ours.containsKey(element.getInternalName())) {
      require(place, level, element.getClassName(), api -> api.hasClass(element.getInternalName()));
    }
  }

  private void checkMember(String place, int level, String owner, String name, String descriptor) {
    if (!owner.startsWith("[")) {
      require(place, level, owner.replace('/', '.') + "." + name, api -> resolves(api, owner, name, descriptor));
    }
  }

  private void require(String place, int level, String what, Predicate<PublicApi> present) {
    Integer first = levels.keySet().stream().filter(each -> each >= Math.min(level, levels.lastKey()) && present.test(levels.get(each)))
        .findFirst().orElse(null);
    if (first == null || !present.test(levels.lastEntry().getValue())) {
      problems.add(place + ": " + what + " is not in the public SDK");
    } else if (first > level) {
      problems.add(place + ": " + what + " needs API " + first + ", and can run on " + level + ". Compare SDK_INT first");
    }
  }

  private boolean resolves(PublicApi api, String owner, String name, String descriptor) {
    ClassNode node = ours.get(owner);
    boolean declared = node == null ? api.declares(owner, name, descriptor)
        : node.methods.stream().anyMatch(each -> each.name.equals(name) && each.desc.equals(descriptor))
            || node.fields.stream().anyMatch(each -> each.name.equals(name));
    if (declared || "<init>".equals(name) || node == null && !api.hasClass(owner)) {
      return declared;
    }
    return inherits(api, owner, name, descriptor);
  }

  /** A public class may inherit through one that is not, as StringBuilder does. */
  private boolean inherits(PublicApi api, String owner, String name, String descriptor) {
    return supertypes.computeIfAbsent(owner, ApiCheck::readSupertypes).stream()
        .anyMatch(each -> resolves(api, each, name, descriptor) || !api.hasClass(each) && inherits(api, each, name, descriptor));
  }

  private static List<String> readSupertypes(String owner) {
    try {
      ClassReader reader = new ClassReader(owner);
      return Stream.concat(Stream.ofNullable(reader.getSuperName()), Stream.of(reader.getInterfaces())).toList();
    } catch (IOException missing) {
      return List.of();
    }
  }
}
