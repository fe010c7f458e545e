import org.apache.jena.graph.Graph;
import org.apache.jena.riot.RDFDataMgr;
import org.apache.jena.riot.out.NodeFmtLib;
import org.apache.jena.shacl.ShaclValidator;
import org.apache.jena.shacl.Shapes;
import org.apache.jena.shacl.ValidationReport;
import org.apache.jena.shacl.validation.ReportEntry;

/** Takes SHAPES DATA ROUNDS. Prints the seconds of the fastest validation in memory, then a line for each result. */
public class JenaShacl {
    public static void main(String[] arguments) {
        Shapes shapes = Shapes.parse(RDFDataMgr.loadGraph(arguments[0]));
        Graph data = RDFDataMgr.loadGraph(arguments[1]);
        ValidationReport report = null;
        long fastest = Long.MAX_VALUE;
        for (int round = 0; round < Integer.parseInt(arguments[2]); round++) {
            long began = System.nanoTime();
            report = ShaclValidator.get().validate(shapes, data);
            fastest = Math.min(fastest, System.nanoTime() - began);
        }
        System.out.println(fastest / 1e9);
        for (ReportEntry entry : report.getEntries()) {
            String component = NodeFmtLib.strNT(entry.sourceConstraintComponent());
            // Jena gives a result of sh:uniqueLang a value, and the standard does not.
            boolean hasValue = entry.value() != null && !component.contains("UniqueLang");
            String value = hasValue ? NodeFmtLib.strNT(entry.value()) : "";
            System.out.println(NodeFmtLib.strNT(entry.focusNode()) + "\t" + component + "\t" + value);
        }
    }
}
