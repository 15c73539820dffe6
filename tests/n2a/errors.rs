//! Bad models.

use exprc::Builder;
use exprc::n2a::Options;

use crate::run;

#[test]
fn each_error_has_its_line_and_cause() {
    for (lines, line, words) in [
        ("gain:2\nx':gian", 3, "did you mean `gain`"),
        ("P\n  a:1\n b:2", 4, "indentation"),
        ("P\n\ta:1", 3, "tabs"),
        ("a:1\n b:2", 3, "indentation"),
        ("x:2mmHg", 2, "2mm[Hg]"),
        ("$t:1", 2, "cannot be assigned"),
        ("$t':0", 2, "above 0"),
        ("x\n @$init:[1,2]\n @:[1;2]", 4, "1×2"),
        ("x:\"a\"\nx':1", 3, "string"),
        ("P\n $n:2\n x:$t\ny:P.x", 5, "many instances"),
        ("P\n $n:-1", 3, "0 or more"),
        ("x:+1\nP\n $up.x:*2", 4, "combiners"),
        ("C\n A:connect(Cell)", 3, "placeholder"),
        ("x:event()", 2, "needs a trigger"),
        ("x:event([1,2])", 2, "expected a number"),
        ("x:event($t,\"rise\")", 2, "expected a number"),
        ("x:input(\"file\",0,0)", 2, "no access to files"),
        ("x:output(\"file\",1)", 2, "no access to files"),
        ("$t':1\nx:![$t-1]", 3, "singular"),
    ] {
        let error = run(lines, &Options::new(), &Builder::new()).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(error.location().unwrap().line, line, "{error}");
    }
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    for (lines, feature) in [
        ("x:event($t>1,0)", "delay of zero"),
        ("x:event($t>1,1.5*$t')", "between steps (1.5"),
        ("P\n $n:9\n x:event($t>0,$index*$t')", "delay of zero"),
        ("x:input(\"file\"+$t,0,0)", "name that is not a constant"),
        ("x:drawDisc(\"\",0,0)", "`drawDisc`"),
        ("P\n $type:Q", "`$type`"),
        ("P\nC\n A:P\n A.$max:2", "`$max`"),
        ("P\n $n:1+$t", "`$n`"),
        ("P\n $t':1", "`$t'`"),
        ("P\n $p:$t<1", "`$p`"),
        ("P\n $up.$p:0@$t>1", "`$p`"),
        ("P\nC\n A:P\nD\n A:C", "connection to a connection"),
    ] {
        let error = run(lines, &Options::new(), &Builder::new()).unwrap_err();
        assert!(
            error.message().contains(feature) && error.message().contains("not supported"),
            "{error}"
        );
    }
}

#[test]
fn an_equation_that_is_not_chosen_cannot_fail() {
    let lines = "$t':1\nP\n $n:9\n x:![$index]*$t@$index>0\n o:output(x)@$index==2";
    assert_eq!(
        run(lines, &Options::new().duration(2.0), &Builder::new()).unwrap().last("P2.x(0)"),
        0.5
    );
}
