import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.FieldInsnNode;
import org.objectweb.asm.tree.IntInsnNode;
import org.objectweb.asm.tree.MethodNode;
import org.objectweb.asm.tree.TryCatchBlockNode;
import org.objectweb.asm.tree.analysis.Analyzer;
import org.objectweb.asm.tree.analysis.AnalyzerException;
import org.objectweb.asm.tree.analysis.BasicInterpreter;
import org.objectweb.asm.tree.analysis.BasicValue;

/** Follows the comparisons of Build.VERSION.SDK_INT with a constant through a method. */
final class Guards {
  private Guards() {}

  /** Returns, for each instruction, the lowest API level at which it can run. */
  static int[] lowestLevels(String owner, MethodNode method, int minimum) throws AnalyzerException {
    List<int[]> edges = new ArrayList<>();
    new Analyzer<BasicValue>(new BasicInterpreter()) {
      @Override
      protected void newControlFlowEdge(int from, int to) {
        edges.add(new int[] {from, to, proven(method.instructions.get(from), to != from + 1)});
      }

      @Override
      protected boolean newControlFlowExceptionEdge(int from, TryCatchBlockNode block) {
        edges.add(new int[] {from, method.instructions.indexOf(block.handler), 0});
        return true;
      }
    }.analyze(owner, method);

    int[] lowest = new int[method.instructions.size() + 1];
    Arrays.fill(lowest, Integer.MAX_VALUE);
    lowest[0] = minimum;
    boolean changed = true;
    while (changed) {
      changed = false;
      for (int[] edge : edges) {
        int level = Math.max(lowest[edge[0]], edge[2]);
        if (level < lowest[edge[1]]) {
          lowest[edge[1]] = level;
          changed = true;
        }
      }
    }
    return lowest;
  }

  /** Returns the level that is certain after the instruction, when it jumps or when it does not, or else 0. */
  private static int proven(AbstractInsnNode jump, boolean taken) {
    if (!(jump.getPrevious() instanceof IntInsnNode constant
        && constant.getPrevious() instanceof FieldInsnNode field
        && "android/os/Build$VERSION".equals(field.owner)
        && "SDK_INT".equals(field.name))) {
      return 0;
    }
    return switch (jump.getOpcode()) {
      case Opcodes.IF_ICMPGE -> taken ? constant.operand : 0;
      case Opcodes.IF_ICMPGT -> taken ? constant.operand + 1 : 0;
      case Opcodes.IF_ICMPLT -> taken ? 0 : constant.operand;
      case Opcodes.IF_ICMPLE -> taken ? 0 : constant.operand + 1;
      default -> 0;
    };
  }
}
