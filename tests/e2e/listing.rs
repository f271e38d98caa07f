//! `ListAcls`.

use crate::support::*;

#[tokio::test]
async fn wildcards_ancestors_and_recursion_select_acls_sorted_by_segment() {
    let (_server, admin) = Server::closed().await;
    let all = ["/", "/a", "/a/x", "/a/x/deep", "/a/y", "/a-b", "/b/x", "/c"];
    admin.write(all.iter().rev().map(|path| append(path, ALICE, &[READ]))).await;
    let cases: [(_, _, _, &[&str]); 9] = [
        ("/a", false, false, &["/a"]),
        ("/b", false, false, &[]),
        ("/*", false, false, &["/a", "/a-b", "/c"]),
        ("/*/x", false, false, &["/a/x", "/b/x"]),
        ("/a/x/deep/er", true, false, &["/", "/a", "/a/x", "/a/x/deep"]),
        ("/*/x", true, false, &["/", "/a", "/a/x", "/a-b", "/b/x", "/c"]),
        ("/*/x", false, true, &["/a/x", "/a/x/deep", "/b/x"]),
        ("/a/x", true, true, &["/", "/a", "/a/x", "/a/x/deep"]),
        ("/", false, true, &all),
    ];
    for (pattern, ancestors, recursive, expected) in cases {
        for page_size in [0, 1, 2] {
            let request = proto::ListAclsRequest { ancestors, recursive, page_size, ..matching(pattern) };
            assert_eq!(paths(&admin.list(request.clone()).await.unwrap()), expected, "{request:?}");
        }
    }
}

#[tokio::test]
async fn a_caller_sees_all_entries_where_it_may_read_and_its_own_elsewhere() {
    let (_server, admin) = Server::closed().await;
    admin.write(["/a", "/b", "/c"].map(|path| append(path, BOB, &[READ]))).await;
    admin.write([append("/a", ALICE, &["acls/read"]), append("/b", ALICE, &[READ])]).await;
    let alice = admin.client_for(&[ALICE]).await;
    let seen = async |request| -> Vec<String> {
        let acls = alice.list(request).await.unwrap();
        let of =
            |acl: &proto::Acl| entries(acl).iter().map(|e| format!("{} {}", acl.path, e.identity)).collect();
        acls.iter().flat_map::<Vec<_>, _>(of).collect()
    };
    assert_eq!(seen(subtree("/")).await, ["/a user:corp:alice", "/a user:corp:bob", "/b user:corp:alice"]);
    let own = proto::ListAclsRequest { all_identities: false, ..subtree("/") };
    assert_eq!(seen(own).await, ["/a user:corp:alice", "/b user:corp:alice"]);
    assert_eq!(paths(&alice.list(matching("/*")).await.unwrap()), ["/a", "/b"]);
    alice.list(matching("/b")).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
}

#[tokio::test]
async fn paging_neither_skips_nor_repeats_while_others_are_written() {
    let (_server, admin) = Server::closed().await;
    let staying: Vec<_> = (0..60).map(|index| format!("/p/{index:02}/stays")).collect();
    let going = (0..60).map(|index| format!("/p/{index:02}/goes"));
    admin.write(staying.iter().cloned().chain(going).map(|path| append(&path, ALICE, &[READ]))).await;

    let (mut request, mut seen) = (proto::ListAclsRequest { page_size: 7, ..subtree("/p") }, Vec::new());
    for round in 0..60 {
        let page = admin.acls().list_acls(request.clone()).await.unwrap().into_inner();
        assert!(page.acls.len() <= 7);
        seen.extend(page.acls.into_iter().map(|acl| acl.path));
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
        // Adds before and after the cursor, and takes away the ACL that it points at.
        let added = ["00", "00/a", "59"].map(|at| append(&format!("/p/{at}/new{round}"), BOB, &[READ]));
        let cursor = seen.last().filter(|path| !path.ends_with("stays")).map(|path| delete(path));
        admin.write(added.into_iter().chain(cursor)).await;
    }
    assert!(seen.is_sorted_by(|a, b| a < b), "{seen:?}");
    seen.retain(|path| path.ends_with("stays"));
    assert_eq!(seen, staying);
}

#[tokio::test]
async fn pages_of_large_acls_fit_a_default_client() {
    let (_server, admin) = Server::closed().await;
    let wide: Vec<_> = (0..500).map(|index| entry(&format!("user:corp:{index:01000}"), &[READ])).collect();
    admin.write((0..10).map(|index| replace(&format!("/p/{index}"), wide.clone()))).await;
    assert_eq!(admin.list(subtree("/p")).await.unwrap().len(), 10);
}
